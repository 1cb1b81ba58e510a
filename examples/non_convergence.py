"""Non-convergence at d=17 under depolarizing noise, with and without dilution and memory.

Ties are left unbroken (spread=0), since they are the main reason why plain min-sum stalls.
"""

import itertools

from common.measure import Point, Rate, run_dilution
from common.published import published
from common.report import Report, add_legend, panels, plot_published, plot_rates

DISTANCE = 17


def main() -> None:
    report = Report("non_convergence", __doc__)
    rates = [0.03, 0.08] if report.quick else [k / 100 for k in range(1, 11)]
    table = report.table("Shots that do not converge, with 95% intervals")
    figure, (axes,) = panels(
        f"d={DISTANCE}, depolarizing noise",
        xlabel="physical error rate",
        ylabel="non-convergence rate",
    )
    for index, (dilute, memory) in enumerate(itertools.product((False, True), (0, 0.15))):
        name = "dilution" if dilute else "min-sum"
        shots = 256 if report.quick else 20_000 if dilute and memory else 3000
        paper = published("non_convergence", decoder=name, memory=memory)
        curve = {}
        for p in rates:
            point = Point("depolarizing", DISTANCE, p)
            outcomes = run_dilution(point, shots, dilute=dilute, memory=memory, spread=0)
            curve[p] = Rate.of(~outcomes.converged)
            table.add(decoder=name, memory=memory, p=p, **curve[p].columns(), paper=paper[p])
        plot_published(axes, paper, f"C{index}")
        plot_rates(axes, curve, f"C{index}", f"{name}, ε={memory}", dashed=not dilute)
    add_legend(axes)
    report.save(figure)


if __name__ == "__main__":
    main()

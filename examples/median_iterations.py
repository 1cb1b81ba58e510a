"""Median iterations until convergence, against distance.

The paper does not name this plot's noise, so its values are drawn under both.
"""

import numpy as np
import scipy.stats
from common.measure import Point, run_dilution
from common.published import published
from common.report import Report, add_legend, panels, plot_published

NOISES = ("x", "depolarizing")
RATES = (0.03, 0.06)


def median_with_interval(values: np.ndarray) -> dict[str, int]:
    """The median and its 95% interval, from order statistics."""
    ranks = scipy.stats.binom.ppf([0.5, 0.025, 0.975], len(values) - 1, 0.5).astype(int)
    return dict(zip(("median", "low", "high"), np.sort(values)[ranks].tolist(), strict=True))


def main() -> None:
    report = Report("median_iterations", __doc__)
    distances, shots = ((9, 17), 256) if report.quick else ((9, 17, 33, 65), 2000)
    table = report.table("Iterations of the shots that converge, with 95% intervals")
    figure, row = panels(
        *(f"{noise} noise" for noise in NOISES),
        xlabel="distance",
        ylabel="median iterations",
        log=False,
    )
    for noise, axes in zip(NOISES, row, strict=True):
        for index, p in enumerate(RATES):
            paper = published("median_iterations", against="d", p=p)
            medians = []
            for d in distances:
                outcomes = run_dilution(Point(noise, d, p), shots)
                counts = outcomes.iterations[outcomes.converged]
                found = median_with_interval(counts)
                medians.append(found["median"])
                table.add(
                    noise=noise.rjust(12),
                    p=p,
                    d=d,
                    shots=shots,
                    converged=len(counts),
                    **found,
                    mean=counts.mean(),
                    paper=paper[d],
                )
            plot_published(axes, paper, f"C{index}")
            axes.plot(distances, medians, "o-", color=f"C{index}", label=f"p={p}")
        axes.set_ylim(bottom=0)
        add_legend(axes)
    report.save(figure)


if __name__ == "__main__":
    main()

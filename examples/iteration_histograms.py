"""Iterations until convergence at d=9 and 65, under 9% X noise, with and without dilution.

The paper's histograms are images, so there are no published values to draw.
"""

import numpy as np
from common.measure import Point, Rate, run_dilution
from common.report import Report, panels

P = 0.09
BIN = 4


def main() -> None:
    report = Report("iteration_histograms", __doc__)
    shots = {9: 1000, 65: 64} if report.quick else {9: 20_000, 65: 3000}
    table = report.table("Shots that converge in each stage, with 95% intervals")
    figure, row = panels(
        *(f"d={d}, X noise at {P:.0%}" for d in shots),
        xlabel="iterations until convergence",
        ylabel="shots",
        log=False,
    )
    for d, axes in zip(shots, row, strict=True):
        diluted, plain = (
            run_dilution(Point("x", d, P), shots[d], dilute=dilute) for dilute in (True, False)
        )
        bins = np.arange(0, max(diluted.iterations.max(), plain.iterations.max()) + BIN, BIN) + 0.5
        for stage in range(diluted.stage.max() + 1):
            here = diluted.converged & (diluted.stage == stage)
            table.add(decoder="dilution", d=d, stage=stage, **Rate.of(here).columns())
            axes.hist(diluted.iterations[here], bins, color=f"C{stage}", label=f"stage {stage}")
        for name, outcomes in (("dilution", diluted), ("min-sum", plain)):
            table.add(decoder=name, d=d, stage="any", **Rate.of(outcomes.converged).columns())
        label = f"no dilution ({plain.converged.mean():.0%} converge)"
        axes.hist(plain.iterations[plain.converged], bins, histtype="step", color="k", label=label)
        axes.legend(fontsize=8)
    report.save(figure)


if __name__ == "__main__":
    main()

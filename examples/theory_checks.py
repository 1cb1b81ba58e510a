"""The paper's theory, checked: girth, effective error, radius, symmetry, cavity and the strip."""

import itertools

import numpy as np
from common.published import published_strip
from common.report import Report, add_legend, panels, plot_published

from sinter_dilution import theory

PATTERNS = ("D_V", "D_H", "C_V", "C_H")


def girths(report: Report) -> None:
    table = report.table("Girth of the X lattice at d=17", "_girth")
    for s in (0, 1, 2, 3, 7):
        found = {
            name: theory.girth(theory.diluted_lattice(distance=17, pattern=name, ratio=s))
            for name in PATTERNS
        }
        table.add(s=s, **found, paper=2 * s + 4)


def effective_errors(report: Report) -> None:
    table = report.table("Weight of one error's effective error at d=9", "_effective")
    for s in (0, 1, 3, 7):
        weights = {}
        for name in PATTERNS:
            lattice = theory.diluted_lattice(distance=9, pattern=name, ratio=s)
            error = np.random.default_rng(0).random(len(lattice.sites)) < 0.05
            weights[name] = int(theory.effective_error(lattice, error).sum())
        table.add(s=s, **weights)


def radii(report: Report) -> None:
    table = report.table("Error-correcting radius, by enumeration up to weight 3", "_radius")
    distances = (5,) if report.quick else (5, 7, 9)
    for d, name, s in itertools.product(distances, ("D_H", "C_H"), (1, 2, 3)):
        x, z = (theory.diluted_lattice(distance=d, pattern=name, ratio=s, flips=f) for f in "xz")
        bound = theory.radius_bound(distance=d, pattern=name, ratio=s)
        found = theory.error_correcting_radius(x, max_weight=3)
        verdict = "holds" if found.radius >= bound else "fails" if found.exact else "open"
        table.add(
            d=d,
            pattern=name,
            s=s,
            bound=bound,
            radius=_radius_text(found),
            theorem=verdict,
            ties_won=_radius_text(theory.error_correcting_radius(x, max_weight=3, ties_fail=False)),
            z_radius=_radius_text(theory.error_correcting_radius(z, max_weight=3)),
            symmetric=theory.is_xz_symmetric(distance=d, pattern=name, ratio=s),
        )


def _radius_text(found: theory.Radius) -> str:
    return f"{found.radius}" if found.exact else f">={found.radius}"


def cavity(report: Report) -> None:
    table = report.table("Cavity discrepancy under depolarizing noise", "_cavity")
    for p, syndrome in itertools.product((0.001, 0.01, 0.05, 0.1, 0.16), (0, 1)):
        prior = [1 - p, p / 3, p / 3, p / 3]
        table.add(
            p=p,
            syndrome=syndrome,
            closed_form=theory.cavity_discrepancy(prior, syndrome=syndrome),
            enumerated=theory.enumerate_cavity_discrepancy(prior, syndrome=syndrome),
        )


def strip(report: Report) -> None:
    table = report.table("The strip: mean weight on the cell", "_strip")
    biases = (1, 100)
    figure, row = panels(
        *(f"correct : wrong = 1 : {bias}" for bias in biases),
        xlabel="weight on the block",
        ylabel="mean weight on the cell",
        log=False,
    )
    for bias, axes in zip(biases, row, strict=True):
        axes.axline((1, 1), slope=1, color="black", linestyle=":", label="no growth")
        for stage in range(4):
            paper = published_strip(stage=stage, wrong_weight=bias)
            means = []
            for weight in map(int, paper):
                outcome = theory.block_to_cell(
                    stage=stage, weight=weight, samples=5000 if report.quick else 100_000
                )
                means.append(outcome.mean(wrong_weight=bias))
                table.add(
                    bias=bias,
                    stage=stage,
                    weight=weight,
                    errors=len(outcome.wrong),
                    wrong=outcome.wrong.sum(),
                    mean=f"{means[-1]:.3f}",
                    paper=f"{paper[weight]:.3f}",
                )
            plot_published(axes, paper, f"C{stage}")
            axes.plot(list(paper), means, "o-", color=f"C{stage}", label=f"k={stage}", markersize=4)
        add_legend(axes)
    report.save(figure)


def main() -> None:
    report = Report("theory_checks", __doc__)
    for check in (girths, effective_errors, radii, cavity, strip):
        check(report)


if __name__ == "__main__":
    main()

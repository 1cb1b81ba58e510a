"""Total error rate against physical error rate, beside the paper's and beside a peer's."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sinter

from common.measure import Point, Rate, run_dilution, run_peer
from common.published import published
from common.report import Report, Table, add_legend, panels, plot_published, plot_rates

LEAST_COMPARED_RATE = 0.02
BAR = 1.6

Curves = dict[int, dict[float, Rate]]


class Sweep(NamedTuple):
    """The shots to take at each distance, for each physical error rate."""

    shots: Mapping[int, int]
    rates: Sequence[float]


def reproduce_curves(
    report: Report,
    *,
    noise: str,
    sweep: Sweep,
    compared_up_to: int,
    peer_name: str,
    peer: sinter.Decoder,
    peer_sweep: Sweep,
) -> Curves:
    """Measures, prints and plots both decoders' curves. Returns the dilution decoder's."""
    table = report.table(f"Total error rate under {noise} noise, with 95% intervals")
    ours = _measure(table, noise, "dilution", sweep, None)
    theirs = _measure(table, noise, peer_name, peer_sweep, peer)

    figure, (left, right) = panels(
        f"Dilution, {noise} noise",
        f"Against {peer_name.upper()}",
        xlabel="physical error rate",
        ylabel="total error rate",
    )
    for index, (d, curve) in enumerate(ours.items()):
        colour = f"C{index}"
        plot_published(left, _paper(noise, "dilution", d), colour)
        plot_rates(left, curve, colour, f"d={d}")
        if d in theirs:
            plot_published(right, _paper(noise, "dilution", d), colour)
            plot_published(right, _paper(noise, peer_name, d), colour)
            plot_rates(right, curve, colour, f"d={d}, dilution")
            plot_rates(right, theirs[d], colour, f"d={d}, {peer_name.upper()}", dashed=True)
    add_legend(left)
    add_legend(right)
    report.save(figure)
    _print_worst_ratio(noise, {d: curve for d, curve in ours.items() if d <= compared_up_to})
    return ours


def _paper(noise: str, decoder: str, distance: int) -> dict[float, float]:
    return published("total_error_rate", noise=noise, decoder=decoder, d=distance)


def _ratio(rate: Rate, paper: float | None) -> float | None:
    return rate.value / paper if paper and paper >= LEAST_COMPARED_RATE else None


def _measure(
    table: Table, noise: str, name: str, sweep: Sweep, peer: sinter.Decoder | None
) -> Curves:
    curves: Curves = {d: {} for d in sweep.shots}
    for d, shots in sweep.shots.items():
        for p in sweep.rates:
            point = Point(noise, d, p)
            if peer is None:
                outcomes = run_dilution(point, shots)
                failed, unconverged = outcomes.failed, int((~outcomes.converged).sum())
            else:
                failed, unconverged = run_peer(point, shots, peer), None
            rate = curves[d][p] = Rate.of(failed)
            paper = _paper(noise, name, d).get(p)
            table.add(
                decoder=name,
                d=d,
                p=p,
                **rate.columns(),
                unconverged=unconverged,
                paper=paper,
                ratio=_ratio(rate, paper),
            )
    return curves


def _print_worst_ratio(noise: str, curves: Curves) -> None:
    ratios = sorted(
        (ratio, d, p)
        for d, curve in curves.items()
        for p, rate in curve.items()
        if (ratio := _ratio(rate, _paper(noise, "dilution", d).get(p))) is not None
    )
    worst, d, p = ratios[-1]
    print(
        f"\n{len(ratios)} points up to d={max(curves)} have a published rate of "
        f"{LEAST_COMPARED_RATE:.0%} or more. Ours over the paper's: least {ratios[0][0]:.2f}, "
        f"median {ratios[len(ratios) // 2][0]:.2f}.\n"
        f"worst ratio: {worst:.2f} at d={d}, p={p} ({'within' if worst <= BAR else 'over'} {BAR})"
    )

"""Error rates under depolarizing noise, against MWPM. Does the decoder collapse at d=33?"""

import sinter
from common.curves import Curves, Sweep, reproduce_curves
from common.report import Report


def print_collapse(curves: Curves, small: int, large: int) -> None:
    """Says where the larger code does worse than the smaller, beyond both intervals."""
    worse = [
        p for p, rate in curves[large].items() if rate.interval[0] > curves[small][p].interval[1]
    ]
    where = "p = " + ", ".join(map(str, worse)) if worse else "no measured p"
    print(f"d={large} is worse than d={small} at {where}")


def main() -> None:
    report = Report("depolarizing_curves", __doc__, needs="pymatching")
    if report.quick:
        rates = [0.12, 0.15]
        sweep = Sweep({5: 2000, 9: 2000, 19: 1000, 33: 128}, rates)
        peer_sweep = Sweep({9: 2000}, rates)
    else:
        rates = [k / 100 for k in range(4, 18)]
        shots = {3: 50_000, 5: 50_000, 9: 20_000, 15: 10_000, 17: 10_000, 19: 10_000, 33: 3000}
        sweep = Sweep(shots, rates)
        peer_sweep = Sweep({9: 20_000, 15: 10_000}, rates)
    curves = reproduce_curves(
        report,
        noise="depolarizing",
        sweep=sweep,
        compared_up_to=19,
        peer_name="mwpm",
        peer=sinter.BUILT_IN_DECODERS["pymatching"],
        peer_sweep=peer_sweep,
    )
    print_collapse(curves, 19, 33)


if __name__ == "__main__":
    main()

"""Error rates under X noise up to d=65, against min-sum with ordered statistics (MS-OSD)."""

from common.curves import Sweep, reproduce_curves
from common.report import Report

from sinter_dilution._study.decoders.adapters import BpOsd


def main() -> None:
    report = Report("x_noise_curves", __doc__, needs="ldpc")
    if report.quick:
        sweep = Sweep({5: 2000, 9: 2000, 17: 2000}, [0.08, 0.1])
        peer_sweep = Sweep({9: 300}, [0.08, 0.1])
    else:
        shots = {3: 50_000, 5: 50_000, 9: 50_000, 17: 20_000, 33: 10_000, 65: 4000}
        sweep = Sweep(shots, [k / 100 for k in range(3, 11)])
        peer_sweep = Sweep({33: 1000, 65: 200}, [0.08, 0.09])
    reproduce_curves(
        report,
        noise="x",
        sweep=sweep,
        compared_up_to=65,
        peer_name="ms-osd",
        peer=BpOsd(),
        peer_sweep=peer_sweep,
    )


if __name__ == "__main__":
    main()

"""How far the decoders are from maximum likelihood, and how well their gap is calibrated.

The comparison at distance 9 needs `pip install qecsim`, and is skipped without it.
"""

import argparse
import importlib.util
import itertools

import numpy as np
from tasks import SEED, Task, print_header, print_row

from sinter_dilution import Dilution

PRESETS = ("dilution", "dilution-accurate")
BINS = (0, 1, 2, 3, 4, 6, 8, np.inf)


def exact() -> None:
    """Sums the probability of every error, by its syndrome and class."""
    print_header("Exact failure rates at distance 3", "task", "maximum likelihood", *PRESETS)
    for layout, p in itertools.product(("unrotated", "rotated"), (0.01, 0.14)):
        task = Task(f"{layout} depolarizing", 3, p)
        model = task.model()
        count = model.num_detectors
        index = np.arange(4 << count)
        table = (index == 0).astype(float)
        for fault in (line for line in model if line.type == "error"):
            symptom = 0
            for target in fault.targets_copy():
                if not target.is_separator():
                    symptom ^= 1 << (target.val + count * target.is_logical_observable_id())
            table += fault.args_copy()[0] * (table[index ^ symptom] - table)
        table, syndromes = table.reshape(4, -1), np.arange(1 << count)
        best, ratios = 1 - table.max(axis=0).sum(), []
        for preset in PRESETS:
            decoder = Dilution.from_detector_error_model(model, preset=preset)
            chosen = decoder.decode_batch(syndromes[:, None] >> np.arange(count) & 1) @ [1, 2]
            ratios.append(f"{(1 - table[chosen, syndromes].sum()) / best:.3f} times")
        print_row(task, f"{best:.4g}", *ratios)


def tensor_network(shots: int) -> None:
    from qecsim.models.generic import DepolarizingErrorModel
    from qecsim.models.planar import PlanarCode, PlanarMPSDecoder

    code, noise, p = PlanarCode(9, 9), DepolarizingErrorModel(), 0.14
    rng, n = np.random.default_rng(SEED), code.n_k_d[0]
    errors = np.array([noise.generate(code, p, rng) for _ in range(shots)])
    # An operator sees the flips of the other kind, so its two halves are swapped.
    checks, logicals = (np.roll(rows, n, axis=1) for rows in (code.stabilizers, code.logicals))
    events, flips = errors @ checks.T % 2, errors @ logicals.T % 2
    peer = PlanarMPSDecoder(chi=8)
    found = np.array([peer.decode(code, shot, noise, p) for shot in events])
    theirs = (found @ logicals.T % 2 != flips).any(axis=1)

    title = f"Against qecsim's MPS decoder (χ=8): d=9, 14%, {shots:,} shots"
    print_header(title, "decoder", "errors", "ratio")
    print_row("MPS", theirs.sum(), 1)
    sees_x = checks[:, :n].any(axis=1)
    for preset in PRESETS:
        decoder = Dilution.from_check_matrix(
            checks[sees_x, :n],
            checks[~sees_x, n:],
            error_probabilities=p,
            faults_matrix=logicals,
            preset=preset,
        )
        ours = (
            decoder.decode_batch(np.hstack([events[:, sees_x], events[:, ~sees_x]])) != flips
        ).any(axis=1)
        ratio = ours.sum() / theirs.sum()
        margin = 1.96 * ratio * np.sqrt((ours != theirs).sum() / ours.sum() / theirs.sum())
        print_row(f"`{preset}`", ours.sum(), f"{ratio:.2f} ± {margin:.2f}")


def calibration(tasks: list[Task], shots: int) -> None:
    ranges = list(itertools.pairwise(BINS))
    names = (f"{low}–{high}" if high < np.inf else f"over {low}" for low, high in ranges)
    print_header("Mistakes seen / mistakes that the gap predicts", "task", *names)
    for task in tasks:
        events, flips = task.sampler().sample(shots, separate_observables=True)
        decoder = Dilution.from_detector_error_model(task.model())
        predictions, gaps = decoder.decode_batch(events, return_gaps=True)
        wrong, chance = (predictions != flips).any(axis=1), np.exp(-np.logaddexp(0, gaps))
        bins = [(low <= gaps) & (gaps < high) for low, high in ranges]
        print_row(task, *(f"{wrong[inside].sum()} / {chance[inside].sum():.0f}" for inside in bins))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few shots")
    quick = parser.parse_args().quick
    exact()
    tasks = [Task("unrotated depolarizing", d, p) for d, p in [(9, 0.1), (17, 0.14)]]
    tasks += [Task("unrotated X", 17, 0.08), Task("circuit", 5, 0.005)]
    calibration(tasks, 2000 if quick else 200_000)
    if importlib.util.find_spec("qecsim"):
        tensor_network(40 if quick else 6000)


if __name__ == "__main__":
    main()

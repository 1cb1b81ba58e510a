"""Our error rates over those that others have published, for a folder of their circuits."""

import argparse
import csv
import math
import time
from pathlib import Path

from compare import OURS
from tasks import BATCH, Task, figure, print_header, print_machine, print_row, tasks_in

from sinter_dilution import sinter_decoders

TESSERACT = Path(__file__).with_name("tesseract.csv")


def read_counts(path: Path) -> dict[str, tuple[int, int]]:
    """Each circuit's errors and shots. Lines that start with # are comments."""
    lines = [line for line in path.read_text("utf-8-sig").splitlines() if not line.startswith("#")]
    return {
        row["circuit"]: (int(row["errors"]), int(row["shots"])) for row in csv.DictReader(lines)
    }


def count_errors(task: Task, decoder: str, wanted: int, seconds: float) -> tuple[int, int, float]:
    """Returns the errors, the shots and the seconds of decoding."""
    model, errors, shots, spent = task.model(), 0, 0, 0.0
    compiled = sinter_decoders()[decoder].compile_decoder_for_dem(dem=model)
    for events, flips in task.batches(model):
        start = time.perf_counter()
        predictions = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
        spent += time.perf_counter() - start
        errors, shots = errors + int((predictions != flips).any(axis=1).sum()), shots + BATCH
        if errors >= wanted or spent > seconds:
            break
    return errors, shots, spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuits", type=Path, help="a folder of .stim and .dem files")
    parser.add_argument("--counts", type=Path, default=TESSERACT, help="circuit,errors,shots rows")
    parser.add_argument("--decoders", nargs="+", choices=OURS, default=OURS)
    parser.add_argument("--errors", type=int, default=300, help="of ours, at which a task ends")
    parser.add_argument("--seconds", type=float, default=3600, help="per task and decoder")
    args = parser.parse_args()
    counts = read_counts(args.counts)
    tasks = [task for task in tasks_in(args.circuits) if str(task) in counts]
    if not tasks:
        parser.error(f"Expected files named {', '.join(counts)}, but {args.circuits} has none.")
    print_machine()
    columns = "errors, shots", "published", "error ratio", "µs per shot"
    print_header(f"Over {args.counts.stem}", "task", "decoder", *columns)
    for task in tasks:
        theirs, their_shots = counts[str(task)]
        for decoder in args.decoders:
            errors, shots, spent = count_errors(task, decoder, args.errors, args.seconds)
            ratio = ""
            if errors and theirs:
                # The shots differ, so the 95% interval is that of two independent counts.
                value = errors / shots / (theirs / their_shots)
                ratio = f"{value:.2f} ± {1.96 * value * math.sqrt(1 / errors + 1 / theirs):.2f}"
            cells = f"{errors}, {shots:,}", f"{theirs}, {their_shots:,}", ratio
            print_row(task, decoder, *cells, figure(1e6 * spent / shots))


if __name__ == "__main__":
    main()

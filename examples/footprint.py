"""From a folder of memory circuits to the suppression factor Λ and a footprint.

The files are named like d=5,r=5.stim, with the distance and the rounds, and share one noise.
"""

import argparse
from pathlib import Path

import sinter
import stim

import sinter_dilution

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
parser.add_argument("--decoder", default="dilution")
parser.add_argument("--target_rate", type=float, default=1e-12, help="per round")
args = parser.parse_args()

circuits, rounds, results = {}, {}, {}
for path in args.folder.glob("[!.]*.[sS][tT][iI][mM]"):
    terms = sinter.comma_separated_key_values(str(path))
    if "d" not in terms or "r" not in terms or terms["d"] in circuits:
        parser.error(f"Expected {path} to give its rounds r, and a distance d that no other has.")
    circuits[terms["d"]], rounds[terms["d"]] = stim.Circuit.from_file(path), terms["r"]
if len(circuits) < 2:
    parser.error(f"Expected .stim files of two distances or more in {args.folder}.")

for d in sorted(circuits):
    results[d] = sinter_dilution.estimate_error_rate(circuits[d], args.decoder, seed=d)
    print(f"d={d}, per shot: {results[d]}")

fit = sinter_dilution.fit_suppression(results, circuits, rounds=rounds)
print(f"Lambda: {fit.factor:.1f} (95% interval {fit.low:.1f} to {fit.high:.1f})")
print(f"Extrapolation to {args.target_rate:g} per round: {fit.footprint(args.target_rate)}")

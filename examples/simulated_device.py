"""Writes folders of recorded shots, as a device with one badly read ancilla might give them.

Each folder's circuit has uniform noise, and so knows nothing of that ancilla.
"""

import argparse
from pathlib import Path

import stim

#: Gates, resets, measurements and idle data qubits all fail at this rate.
RATE = 0.006
#: The ancilla at these coordinates is misread at the higher rate below.
BAD_PLACE = [4, 4]
BAD_RATE = 0.12


def memory(distance: int, rounds: int) -> stim.Circuit:
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=RATE,
        before_round_data_depolarization=RATE,
        before_measure_flip_probability=RATE,
        after_reset_flip_probability=RATE,
    )


def with_bad_ancilla(circuit: stim.Circuit) -> stim.Circuit:
    places = circuit.get_final_qubit_coordinates()
    ancilla = next(qubit for qubit, place in places.items() if place == BAD_PLACE)
    device = stim.Circuit()
    for line in circuit.flattened():
        if line.name == "MR":
            device.append("X_ERROR", [ancilla], BAD_RATE)
        device.append(line)
    return device


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a new folder")
    parser.add_argument("--shots", type=int, default=20_000, help="in each experiment")
    args = parser.parse_args()
    if args.out.exists():
        parser.error(f"{args.out} exists, and real shots in it could be overwritten")
    for distance in (3, 5):
        for rounds in (3, 6, 12):
            folder = args.out / f"d{distance}_r{rounds}"
            folder.mkdir(parents=True)
            circuit = memory(distance, rounds)
            circuit.to_file(folder / "circuit_noisy.stim")
            sampler = with_bad_ancilla(circuit).compile_detector_sampler(seed=distance * rounds)
            sampler.sample_write(
                args.shots,
                filepath=str(folder / "detection_events.b8"),
                format="b8",
                obs_out_filepath=str(folder / "obs_flips_actual.01"),
                obs_out_format="01",
            )


if __name__ == "__main__":
    main()

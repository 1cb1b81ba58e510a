"""From each measurement's analogue value to sparse priors, on a simulated surface-code memory.

A measurement reads +1 for 0 and −1 for 1, plus Gaussian noise. Its sign gives the bit, and its size
gives the chance that the bit is wrong. That chance is the shot's prior for one fault of the model.
"""

import argparse

import numpy as np
import scipy.sparse
import scipy.special
import stim

from sinter_dilution import Dilution


def with_readout_faults(circuit: stim.Circuit, p: float) -> stim.Circuit:
    """Tags each measurement with its number, so that its flip stays a fault of its own."""
    tagged = stim.Circuit()
    for line in circuit.flattened():
        if not line.num_measurements:
            tagged.append(line)
            continue
        for targets in line.target_groups():
            tagged.append(line.name, targets, p, tag=str(tagged.num_measurements))
    return tagged


def priors_from(
    values: np.ndarray, sigma: float, model: stim.DetectorErrorModel
) -> scipy.sparse.csr_array:
    """`values` has a row for each shot, and a column for each measurement."""
    tags = [line.tag for line in model.flattened() if line.type == "error"]
    faults = [fault for fault, tag in enumerate(tags) if tag]
    measured = values[:, [int(tags[fault]) for fault in faults]]
    chances = scipy.special.expit(-2 * abs(measured) / sigma**2)
    starts = np.arange(len(values) + 1) * len(faults)
    entries = chances.ravel(), np.tile(faults, len(values)), starts
    return scipy.sparse.csr_array(entries, shape=(len(values), len(tags)))


def experiment(
    distance: int, p: float, readout: float, shots: int, seed: int
) -> tuple[stim.DetectorErrorModel, np.ndarray, np.ndarray, scipy.sparse.csr_array]:
    """Returns the model, and the shots' detection events, observable flips and priors."""
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=distance,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_round_data_depolarization=p,
    )
    # These three lines stand in for the hardware.
    sigma, bits = (
        -1 / scipy.special.ndtri(readout),
        circuit.compile_sampler(seed=seed).sample(shots),
    )
    noise = np.random.default_rng(seed).normal(0, sigma, bits.shape)
    values = np.where(bits, -1, 1) + noise

    converter = circuit.compile_m2d_converter()
    events, flips = converter.convert(measurements=values < 0, separate_observables=True)
    model = with_readout_faults(circuit, readout).detector_error_model(decompose_errors=True)
    return model, events, flips, priors_from(values, sigma, model)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--distance", type=int, default=5)
    parser.add_argument("--p", type=float, default=0.003, help="the noise of gates and resets")
    parser.add_argument("--readout", type=float, default=0.03, help="the chance of a wrong sign")
    parser.add_argument("--shots", type=int, default=20_000)
    args = parser.parse_args()
    model, events, flips, priors = experiment(args.distance, args.p, args.readout, args.shots, 0)
    decoder = Dilution(model)
    for name, given in (("hard", None), ("soft", priors)):
        errors = (decoder.decode_batch(events, priors=given) != flips).any(axis=1).sum()
        print(f"{name} readout: {errors} errors in {args.shots:,} shots")


if __name__ == "__main__":
    main()

"""Circuit-level Z memories of bivariate bicycle, colour and SHYPS codes, and noise to add.

The first two have uniform noise: depolarizing of strength p after each gate and on each idle qubit,
and a flip of probability p after each reset and on each measurement. Their detectors are of both
bases. A SHYPS memory has the same noise, but none on idle qubits.
"""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
import stim

from sinter_dilution._circuits.bicycle import bicycle_code
from sinter_dilution._circuits.code import Code
from sinter_dilution._circuits.colour import CORNERS, colour_code

# Which of its six qubits a check meets in each layer: the depth-7 schedule of arXiv:2308.07915.
BICYCLE_ORDER = {"X": (None, 1, 4, 3, 5, 0, 2), "Z": (3, 5, 0, 1, 2, 4, None)}
# The corners of a face that its X ancilla and its Z ancilla meet in each layer.
COLOUR_ORDER = ((0, 3), (1, 4), (2, 5))

Pair = tuple[int, int]
#: A number of places, and their rate of faults.
Poor = tuple[int, float]


def bicycle_memory(distance: int, rounds: int, p: float) -> stim.Circuit:
    """The code of this distance (6, 10, 12 or 18), with one ancilla per check."""
    code = bicycle_code(distance)
    index = {site: k for k, site in enumerate(code.qubits)}
    layers: list[list[Pair]] = [[] for _ in range(7)]
    for ancilla, check in enumerate(code.checks.values(), len(index)):
        qubits, (pauli,) = [index[site] for site in check], set(check.values())
        for layer, k in zip(layers, BICYCLE_ORDER[pauli], strict=True):
            if k is not None:
                layer.append((ancilla, qubits[k]) if pauli == "X" else (qubits[k], ancilla))
    return _memory(code, layers, [], rounds, p)


def colour_memory(distance: int, rounds: int, p: float) -> stim.Circuit:
    """The code of this odd distance, with detectors annotated for Chromobius.

    The cycle is superdense, after Gidney and Jones (arXiv:2312.08813): each face has a Bell pair of
    ancillas, which gathers both of its checks, so that each ancilla flags the other's faults.
    """
    code = colour_code(distance)
    index = {site: k for k, site in enumerate(code.qubits)}
    faces = list(code.checks)[: len(code.checks) // 2]
    bell = [(len(index) + k, len(index) + len(faces) + k) for k in range(len(faces))]
    inward: list[list[Pair]] = [[] for _ in COLOUR_ORDER]
    for (r, c, *_), ancillas in zip(faces, bell, strict=True):
        for layer, corners in zip(inward, COLOUR_ORDER, strict=True):
            for ancilla, (y, x) in zip(ancillas, (CORNERS[k] for k in corners), strict=True):
                if (r + y, c + x) in index:
                    layer.append((index[r + y, c + x], ancilla))
    outward = [[(ancilla, qubit) for qubit, ancilla in layer] for layer in inward]
    # A Z ancilla that reads 1 has flipped its half of the face.
    flipped = [pair for layer in outward for pair in layer if pair[0] >= len(index) + len(faces)]
    return _memory(code, [bell, *inward, *outward, bell], flipped, rounds, p)


def shyps_memory(distance: int, rounds: int, p: float) -> stim.Circuit:
    """The subsystem product of two simplex codes of distance 4 or 8, after arXiv:2502.07150.

    Each round measures the gauge operators, which are one simplex code's checks on every row or
    column of qubits. The detectors are products of those, and of the Z basis alone.
    """
    size = 2 * distance - 1
    bits = size.bit_length()
    taps, word = (0, 1, bits), [1] + [0] * (bits - 1)
    while len(word) < size:
        word.append(word[-bits] ^ word[1 - bits])
    words = [np.flatnonzero(np.roll(word, shift)) for shift in range(bits)]
    data, zs, xs = np.arange(3 * size * size).reshape(3, size, size)
    circuit = stim.Circuit()

    def prepare(basis: str, qubits: np.ndarray) -> None:
        circuit.append(f"R{basis}", qubits.ravel())
        circuit.append("X_ERROR" if basis == "Z" else "Z_ERROR", qubits.ravel(), p)

    def entangle(controls: np.ndarray, targets: np.ndarray) -> None:
        pairs = np.stack([controls, targets], axis=-1).ravel()
        circuit.append("CX", pairs)
        circuit.append("DEPOLARIZE2", pairs, p)

    def measure(basis: str, qubits: np.ndarray) -> np.ndarray:
        circuit.append(f"M{basis}", qubits.ravel(), p)
        return circuit.num_measurements - qubits.size + data

    def records(places: np.ndarray) -> list[stim.GateTarget]:
        return [stim.target_rec(k) for k in (places.ravel() - circuit.num_measurements).tolist()]

    def compare(gauges: np.ndarray) -> None:
        for rows, column in itertools.product(words, range(size)):
            circuit.append("DETECTOR", records(gauges[:, rows, column]))

    prepare("Z", data)
    before: list[np.ndarray] = []
    for _ in range(rounds):
        prepare("Z", zs)
        for tap in taps:
            entangle(np.roll(data, -tap, axis=1), zs)
        gauges = measure("Z", zs)
        compare(np.array([gauges, *before]))
        before = [gauges]
        prepare("X", xs)
        for tap in taps:
            entangle(xs, np.roll(data, -tap, axis=0))
        measure("X", xs)
    final = measure("Z", data)
    compare(np.array([*before, *(np.roll(final, -tap, axis=1) for tap in taps)]))
    for k, (rows, column) in enumerate(itertools.product(words, range(bits))):
        circuit.append("OBSERVABLE_INCLUDE", records(final[rows, column]), k)
    return circuit


def with_erasures(circuit: stim.Circuit, rate: float) -> stim.Circuit:
    """Erases each qubit after each two-qubit gate at this rate, with a detector on every herald."""
    erased, places, measured = stim.Circuit(), [], 0
    for line in circuit.flattened():
        targets = line.targets_copy()
        if line.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            records = [stim.target_rec(places[target.value] - measured) for target in targets]
            erased.append(line.name, records, line.gate_args_copy())
            continue
        erased.append(line)
        places += range(measured, measured + line.num_measurements)
        measured += line.num_measurements
        gate = stim.gate_data(line.name)
        for target in targets if gate.is_two_qubit_gate and gate.is_unitary else []:
            erased.append("HERALDED_ERASE", [target], rate)
            erased.append("DETECTOR", [stim.target_rec(-1)])
            measured += 1
    return erased


def with_poor_parts(
    circuit: stim.Circuit,
    seed: int = 0,
    *,
    ancillas: Poor = (0, 0.0),
    qubits: Poor = (0, 0.0),
    couplers: Poor = (0, 0.0),
    burst: Poor = (0, 0.0),
) -> stim.Circuit:
    """Adds noise at some random places of one of stim's generated memories.

    Each keyword gives a number of places and their rate. An ancilla is misread, a data qubit is
    depolarized once a round, and a coupler after each of its gates. A burst depolarizes that many
    neighbouring qubits in each round of the middle fifth of the run.
    """
    rng, lines = np.random.default_rng(seed), list(circuit.flattened())
    readouts = [line for line in lines if line.name == "MR"]
    groups = (group for line in lines if line.name == "CX" for group in line.target_groups())
    pairs = sorted({(first.value, second.value) for first, second in groups})
    measured, every = [target.value for target in readouts[0].targets_copy()], np.unique(pairs)
    misread = rng.permutation(measured)[: ancillas[0]]
    fading = rng.permutation(np.setdiff1d(every, measured))[: qubits[0]]
    faulty = {pairs[k] for k in rng.permutation(len(pairs))[: couplers[0]]}
    coordinates = circuit.get_final_qubit_coordinates()
    places = np.array([coordinates.get(qubit, [qubit]) for qubit in every.tolist()])
    hit = every[np.argsort(((places - rng.choice(places)) ** 2).sum(axis=1))[: burst[0]]]

    noisy, rounds = [], 0
    for line in lines:
        if line.name == "MR":
            is_hit, rounds = 0.4 <= rounds / len(readouts) < 0.6, rounds + 1
            noisy.append(_noise("X_ERROR", ancillas[1], misread))
            noisy.append(_noise("DEPOLARIZE1", qubits[1], fading))
            noisy.append(_noise("DEPOLARIZE1", burst[1], hit if is_hit else []))
        noisy.append(str(line))
        for first, second in line.target_groups() if line.name == "CX" else ():
            if (pair := (first.value, second.value)) in faulty:
                noisy.append(_noise("DEPOLARIZE2", couplers[1], pair))
    return stim.Circuit("\n".join(noisy))


def _noise(name: str, rate: float, qubits: Iterable[int]) -> str:
    return f"{name}({rate}) {' '.join(map(str, qubits))}"


def _memory(
    code: Code, layers: list[list[Pair]], flipped: list[Pair], rounds: int, p: float
) -> stim.Circuit:
    """Repeats a cycle of CX layers. Ancillas follow the data qubits, X checks before Z checks.

    Each of `flipped` is an ancilla and a qubit whose Pauli frame takes the ancilla's result.
    """
    if rounds < 1:
        raise ValueError(f"Expected rounds to be at least 1, but got {rounds}.")
    index = {site: k for k, site in enumerate(code.qubits)}
    count, checks = len(index), len(code.checks)
    total = count + checks
    data, xs, zs = (
        range(count),
        range(count, total - checks // 2),
        range(total - checks // 2, total),
    )

    def line(name: str, targets: Sequence[object]) -> str:
        return f"{name} {' '.join(map(str, targets))}"

    def detector(place: tuple[int, ...], records: list[int]) -> str:
        coordinates = (place[1], place[0], 0, *place[3:])
        return line(f"DETECTOR{coordinates}", [f"rec[{k}]" for k in records])

    idle = f"DEPOLARIZE1({p})"
    cycle = [line("RX", xs), line("R", zs), line(f"Z_ERROR({p})", xs), line(f"X_ERROR({p})", zs)]
    cycle += [line(idle, data), "TICK"]
    for layer in layers:
        busy = [qubit for pair in layer for qubit in pair]
        cycle += [line("CX", busy), line(f"DEPOLARIZE2({p})", busy)]
        cycle += [line(idle, sorted(set(range(total)) - set(busy))), "TICK"]
    cycle += [line(f"MX({p})", xs), line(f"M({p})", zs), line(idle, data)]
    cycle += [f"CX rec[{ancilla - total}] {qubit}" for ancilla, qubit in flipped]

    records = dict(zip(code.checks, range(-checks, 0), strict=True))
    z_checks = list(code.checks)[checks // 2 :]
    step = ["SHIFT_COORDS(0, 0, 1)", "TICK"]
    lines = [line("R", data), line(f"X_ERROR({p})", data), "TICK", *cycle]
    lines += [*(detector(place, [records[place]]) for place in z_checks), *step]
    if rounds > 1:
        compare = [detector(place, [k, k - checks]) for place, k in records.items()]
        lines += [f"REPEAT {rounds - 1} {{", *cycle, *compare, *step, "}"]
    lines.append(line(f"M({p})", data))
    for place in z_checks:
        qubits = [index[site] - count for site in code.checks[place]]
        lines.append(detector(place, [*qubits, records[place] - count]))
    for k, logical in enumerate(code.logicals[: len(code.logicals) // 2]):
        lines.append(
            line(f"OBSERVABLE_INCLUDE({k})", [f"rec[{index[q] - count}]" for q in logical])
        )
    return stim.Circuit("\n".join(lines))

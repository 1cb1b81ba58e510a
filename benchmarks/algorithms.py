"""A random logical algorithm on many surface-code patches, with transversal CNOTs."""

import numpy as np
import stim

_ANNOTATIONS = ("QUBIT_COORDS", "TICK", "DETECTOR", "OBSERVABLE_INCLUDE")


def transversal_cnots(memory: stim.Circuit, patches: int, layers: int, p: float) -> stim.Circuit:
    """Runs copies of stim's noisy Z memory of one round, and pairs them at random between rounds.

    Each patch's logical Z is an observable.
    """
    gates = [gate for gate in memory if gate.name not in _ANNOTATIONS]
    start, cycle, end = gates[:4], gates[4:-2], gates[-2:]
    qubits = {gate.name: [target.value for target in gate.targets_copy()] for gate in gates}
    data, ancillas, size = qubits["M"], qubits["MR"], memory.num_qubits
    is_x = np.isin(ancillas, qubits["H"])
    lines, rng, count = [], np.random.default_rng(0), 0

    def run_on_all(own: list[stim.CircuitInstruction]) -> np.ndarray:
        """Returns the number of each patch's new measurements."""
        nonlocal count
        first = count
        for gate in own:
            targets = np.add.outer(
                size * np.arange(patches), [t.value for t in gate.targets_copy()]
            )
            lines.append(" ".join([str(gate).split()[0], *map(str, targets.ravel())]))
            count += patches * gate.num_measurements
        return np.arange(first, count).reshape(patches, -1)

    def annotate(name: str, records: set[int]) -> None:
        lines.append(" ".join([name, *(f"rec[{k - count}]" for k in sorted(records))]))

    run_on_all(start)
    # These are the measurements whose parity each check of each patch should repeat.
    expected = np.full((patches, len(ancillas)), frozenset())
    for layer in range(layers + 1):
        for place, record in np.ndenumerate(run_on_all(cycle)):
            if layer or not is_x[place[1]]:
                annotate("DETECTOR", expected[place] ^ {record})
            expected[place] = {record}
        for control, target in rng.permutation(patches).reshape(-1, 2) if layer < layers else ():
            pairs = " ".join(map(str, np.add.outer(data, [size * control, size * target]).ravel()))
            lines += [f"CX {pairs}", f"DEPOLARIZE2({p}) {pairs}"]
            expected[target, ~is_x] ^= expected[control, ~is_x]
            expected[control, is_x] ^= expected[target, is_x]
    for patch, records in enumerate(run_on_all(end)):
        for line in memory:
            offsets = [target.value for target in line.targets_copy()]
            if line.name == "OBSERVABLE_INCLUDE":
                annotate(f"OBSERVABLE_INCLUDE({patch})", set(records[offsets]))
            elif line.name == "DETECTOR" and len(offsets) > 1:
                check, *support = sorted(offsets)
                annotate("DETECTOR", expected[patch, check + len(data)] ^ set(records[support]))
    return stim.Circuit("\n".join(lines))

"""Traces a model's faults back to the groups of a circuit's noise that they come from.

Stim never merges faults whose tags differ. So the circuit is rewritten with a number as the tag of
each *site* of noise, which is all the noise that belongs to the same groups.
"""

import re
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim

from sinter_dilution._model.dem import faults_from_dem
from sinter_dilution._model.faults import probabilities_of
from sinter_dilution._model.sparse import Matrix
from sinter_dilution._rare.slopes import Groups
from sinter_dilution._study.circuits.models import require_independent_faults
from sinter_dilution._study.circuits.tasks import Source

GROUPINGS = ("tag", "instruction", "qubit", "round")
#: A fault's derivative is found by weakening all of the circuit's noise by this share.
WEAKER = 1e-3
#: A fault that is rarer than this is taken to be proportional to the noise. That is then more
#: exact than the difference of two of stim's probabilities.
PROPORTIONAL = 1e-6

_ERROR = re.compile(r"^error\[(\d+)\]\((.*?)\)(.*)", re.MULTILINE)

#: A group is named by its grouping and its key, as in ("qubit", 3).
Group = tuple[str, Hashable]


class Grouped(NamedTuple):
    """A flat model of the noise, and how its faults depend on each of the `names`."""

    noise: stim.DetectorErrorModel
    names: list[Group]
    groups: Groups


class _Site(NamedTuple):
    """For each grouping, the keys of the groups that share a site's faults equally."""

    tag: tuple[str, ...] = ()
    instruction: tuple[str, ...] = ()
    qubit: tuple[int | None, ...] = ()
    round: tuple[int, ...] = ()


def grouped(source: Source, groupings: Sequence[str]) -> Grouped:
    for by in groupings:
        if by not in GROUPINGS:
            raise ValueError(f"Expected by to be one of {', '.join(GROUPINGS)}, but got {by!r}.")
        if by != "tag" and not source.circuit:
            raise ValueError(
                f"A budget by {by} needs a circuit, but {source.name} is a detector error model, "
                "whose faults can only be grouped by tag."
            )
    sites: dict[_Site, int] = {}
    if source.circuit:
        require_independent_faults(source.circuit, source.name, needed_by="An error budget")
        lines = list(_numbered(source.circuit, groupings, sites))
        noise, weaker = (_model(lines, scale) for scale in (1, 1 - WEAKER))
        errors = _ERROR.findall(str(noise))
        owners = [int(site) for site, _, _ in errors]
        rates = np.array([p for _, p, _ in errors], float)
        lower = {(site, flips): float(p) for site, p, flips in _ERROR.findall(str(weaker))}
        changes = rates - [lower.get((site, flips), 0) for site, _, flips in errors]
        derivatives = np.where(rates < PROPORTIONAL, rates, changes / WEAKER)
    else:
        noise = source.noise
        # A model's limits are checked as it is read, which must come before it is unrolled.
        derivatives = rates = probabilities_of(faults_from_dem(noise).weights)
        tags = (line.tag for line in noise.flattened() if line.type == "error")
        owners = [sites.setdefault(_Site(tag=(tag,)), len(sites)) for tag in tags]
    names, shares = _shares(list(sites), groupings)
    by_fault = Matrix(shares[np.array(owners, int)].multiply(derivatives[:, None]))
    return Grouped(noise, names, Groups(by_fault, rates > 0.5))


def has_tagged_noise(circuit: stim.Circuit) -> bool:
    return any(
        has_tagged_noise(line.body_copy())
        if isinstance(line, stim.CircuitRepeatBlock)
        else line.tag and _is_noisy(line)
        for line in circuit
    )


def _shares(sites: list[_Site], groupings: Sequence[str]) -> tuple[list[Group], Matrix]:
    """The groups, and the sparse (sites, groups) share that each has of each site."""
    names: dict[Group, int] = {}
    entries = [
        (1 / len(keys), row, names.setdefault((by, key), len(names)))
        for row, site in enumerate(sites)
        for by in groupings
        for keys in [getattr(site, by)]
        for key in keys
    ]
    shares, *places = np.array(entries).reshape(-1, 3).T
    matrix = scipy.sparse.coo_array((shares, np.array(places, int)), (len(sites), len(names)))
    return list(names), Matrix(matrix)


class _Line(NamedTuple):
    """An instruction's text on either side of its probabilities, which are empty if it has none."""

    head: str
    probabilities: Sequence[float] = ()
    targets: str = ""


def _model(lines: list[_Line], scale: float) -> stim.DetectorErrorModel:
    """The model of a circuit whose noise is scaled. Stim's own text would keep only six digits."""
    texts = (
        f"{head}({','.join(repr(scale * p) for p in rates)}) {targets}" if rates else head
        for head, rates, targets in lines
    )
    return stim.Circuit("\n".join(texts)).detector_error_model()


def _numbered(
    circuit: stim.Circuit, groupings: Sequence[str], sites: dict[_Site, int]
) -> Iterator[_Line]:
    """The lines of the flat circuit, whose noise is tagged with numbers that it adds to `sites`."""
    flat = list(circuit.flattened())
    for line, round_index in zip(flat, _rounds(flat), strict=True):
        if not _is_noisy(line):
            yield _Line(str(line))
            continue
        for targets, qubits in _applications(line):
            keys = _Site((line.tag,), (line.name,), qubits or (None,), (round_index,))
            site = _Site(**{by: getattr(keys, by) for by in groupings})
            number = sites.setdefault(site, len(sites))
            yield _Line(f"{line.name}[{number}]", line.gate_args_copy(), targets)


def _is_noisy(line: stim.CircuitInstruction) -> bool:
    gate = stim.gate_data(line.name)
    return (gate.is_noisy_gate or gate.produces_measurements) and any(line.gate_args_copy())


def _applications(line: stim.CircuitInstruction) -> Iterator[tuple[str, tuple[int, ...]]]:
    """The text and the qubits of each qubit, pair or product that an instruction acts on."""
    bare = stim.CircuitInstruction(line.name, line.targets_copy(), line.gate_args_copy())
    words = str(bare).rpartition(")")[2].removeprefix(line.name).split()
    groups = line.target_groups()
    for k, group in enumerate(groups):
        size = len(words) // len(groups)
        # The targets of MPAD are the results that it records, and not qubits.
        qubits = () if line.name == "MPAD" else {target.qubit_value for target in group}
        yield " ".join(words[k * size : (k + 1) * size]), tuple(sorted(qubits))


def _rounds(lines: list[stim.CircuitInstruction]) -> list[int]:
    """Each line's round, which ends with the last measurement before anything is measured again."""
    rounds: list[int] = []
    current, measured = 0, set[str]()
    for place, line in enumerate(lines):
        if stim.gate_data(line.name).produces_measurements and line.name != "MPAD":
            targets = {text.replace("!", "") for text, _ in _applications(line)}
            if targets & measured:
                current, measured = current + 1, set()
            measured |= targets
            rounds += [current] * (place + 1 - len(rounds))
    return rounds + [current] * (len(lines) - len(rounds))

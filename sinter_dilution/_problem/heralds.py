"""The detectors that herald an erasure or a leak, and what each says of its faults' rates."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._model.channels import channels_by_parity, distortion, faults_of
from sinter_dilution._model.faults import Faults, weights_of
from sinter_dilution._model.sparse import (
    Matrix,
    matrix_of_padded,
    modulo_two,
)

#: Faults stay whole if the stray ones have over this many times the odds of their unheralded parts.
MOST_STRAY = 10.0


class Given(NamedTuple):
    """What some heralds say. The first axis is 0 if the herald is quiet, and 1 if it fired."""

    rates: np.ndarray  # The probability of each fault, as (2, heralds, faults).
    costs: np.ndarray  # The weight of the likeliest way to the herald's value, as (2, heralds).
    distortions: np.ndarray  # The nats by which the rates misjudge an outcome, as (2, heralds).

    @staticmethod
    def of(rates: np.ndarray) -> "Given":
        joint = channels_by_parity(rates) + 1e-300
        channel = joint / joint.sum(axis=-1, keepdims=True)
        faults, costs = faults_of(channel), -np.log(joint.max(axis=-1))
        lone = np.zeros_like(faults[..., :1])
        lone[1] = 1
        rates = np.concatenate([lone, faults], axis=-1)
        return Given(rates, costs - costs.min(axis=0), distortion(channel, faults))


@dataclass(frozen=True)
class Kind:
    """The heralds that have one number of faults.

    Attributes:
        detectors, tolerances: (heralds,).
        faults: (heralds, faults), in a channel's order. The first fires the herald alone.
        rates: The model's own probabilities of those.
        usual: What the heralds say under them.
    """

    detectors: np.ndarray
    tolerances: np.ndarray
    faults: np.ndarray
    rates: np.ndarray
    usual: Given

    @functools.cached_property
    def mask(self) -> np.ndarray:
        """The heralds among all detectors, bit-packed."""
        return np.packbits(np.bincount(self.detectors) > 0, bitorder="little")

    @functools.cached_property
    def numbers(self) -> np.ndarray:
        """The number among these heralds of each detector that is one."""
        return np.cumsum(np.bincount(self.detectors)) - 1

    @functools.cached_property
    def places(self) -> np.ndarray:
        """Where each fault is in `faults`, or −1. The last entry stands for all later faults."""
        places = np.full(self.faults.max() + 2, -1)
        places[self.faults.ravel()] = np.arange(self.faults.size)
        return places


class Heralds:
    """The heralds of a model.

    Attributes:
        detectors: (heralds,).
        alone: (heralds,), the fault that fires each one and no other detector.
    """

    def __init__(self, kinds: list[Kind]) -> None:
        self.kinds, none = kinds, np.zeros(0, np.int64)
        self.detectors = np.concatenate([none, *(kind.detectors for kind in kinds)])
        self.alone = np.concatenate([none, *(kind.faults[:, 0] for kind in kinds)])

    def __len__(self) -> int:
        return len(self.detectors)

    def products(self, count: int) -> Matrix:
        """Each of `count` faults, times its herald's own fault if it is another of that herald's.

        Those products fire no herald. Taking them twice gives the faults back.
        """
        table = np.column_stack([np.arange(count), np.full(count, -1)])
        for kind in self.kinds:
            table[kind.faults[:, 1:], 1] = kind.faults[:, :1]
        return matrix_of_padded(table, count)

    def rewritten(self, faults: Faults) -> Faults:
        """A herald's own fault answers for what the herald does to the observables."""
        if not (self and faults.observables[self.alone].nnz):
            return faults
        observables = Matrix(self.products(len(faults.weights)) @ faults.observables)
        return replace(faults, observables=modulo_two(observables))

    def suit_split(self, graph: Graph, weights: np.ndarray) -> bool:
        """Whether the faults that heralds make likely may be decoded as their parts.

        A fault is *stray* if its herald does not also make each of its parts likely alone. Two such
        faults can cancel a part, and the rest then seems to need faults that have no herald.
        """
        odds, stray, is_part = np.exp(-abs(weights)), 0.0, np.zeros(len(weights), np.bool_)
        for kind in self.kinds:
            faults, count = kind.faults[:, 1:], graph.num_variables
            terms, firsts = graph.fault_terms[faults], count * np.arange(len(faults))[:, None]
            parts = graph.variables_of(faults.ravel()).tocoo()
            keys = parts.row // faults.shape[1] * np.int64(count) + parts.col
            is_alone = np.isin(keys, (firsts + terms)[(terms >= 0) & (terms < count)])
            stray += odds[faults.ravel()[np.unique(parts.row[~is_alone])]].sum()
            is_part |= np.isin(graph.fault_terms, parts.col[~is_alone])
            odds[kind.faults] = 0
        return bool(stray <= MOST_STRAY * odds[is_part].sum())

    def quiet(self, weights: np.ndarray) -> np.ndarray:
        """The faults' weights while every herald is quiet."""
        weights = weights.copy() if self else weights
        for kind in self.kinds:
            weights[kind.faults] = weights_of(kind.usual.rates[0])
        return weights


NO_HERALDS = Heralds([])

"""Draws one shot of a repetition-code memory at each rung of the general ladder.

Local pairing is the decoder's own kernel. The beliefs and the basis come from the plain references
that tests hold the other kernels to.
"""

import argparse
from pathlib import Path

import numpy as np
import stim
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sinter_dilution import Dilution
from sinter_dilution._general.basis.reference import basis_in_order, descended
from sinter_dilution._general.beliefs.reference import mean_beliefs
from sinter_dilution._graph.neighbours import Neighbours
from sinter_dilution._graph.wiring import NAT
from sinter_dilution._lanes.jit import kernel
from sinter_dilution._pairing.paths import NEVER_ARRIVES, build_walk, join_events

DISTANCE, ROUNDS, NOISE, SEED = 7, 5, 0.02, 3
GREY, BLUE, ORANGE, GREEN = "#d5d8dc", "#0072b2", "#d55e00", "#009e73"


@kernel
def pair(near, walk, events):
    return join_events(near, walk, events, NEVER_ARRIVES)


class Memory:
    """The decoder's graph of the memory, with a place on the page for both ends of each edge."""

    def __init__(self) -> None:
        self.model = stim.Circuit.generated(
            "repetition_code:memory",
            distance=DISTANCE,
            rounds=ROUNDS,
            after_clifford_depolarization=NOISE,
            before_measure_flip_probability=NOISE,
            after_reset_flip_probability=NOISE,
        ).detector_error_model()
        self.problem = problem = Dilution(self.model)._compiled.problem
        self.wiring, self.weights = problem.wiring, problem.table[problem.wiring.lone] / NAT
        self.checks = self.wiring.matrix.T.toarray()
        self.order = np.argsort(problem.layout.places)
        coordinates = self.model.get_detector_coordinates()
        self.points = np.array([coordinates[k] for k in self.order]) * [1, 2]
        first, second = self.wiring.ends.T
        self.lines = self.points[np.minimum(self.wiring.ends, len(self.points) - 1)]
        outer = second == len(self.points)
        self.lines[outer, 1] = self.points[first[outer]]
        self.lines[outer, 1, 0] += np.where(self.points[first[outer], 0] < DISTANCE, -1.4, 1.4)

    def label(self, edges: set[int]) -> int:
        return int(self.wiring.labels[list(edges)].sum() % 2)

    def weight(self, edges: set[int]) -> float:
        return float(self.weights[list(edges)].sum())

    def paired(self, events: np.ndarray) -> set[int]:
        near = Neighbours.of(self.wiring, self.weights, np.ones(len(self.weights), bool))
        walk = build_walk(len(self.weights), np.append(self.order, NEVER_ARRIVES))
        length = pair(near, walk, np.flatnonzero(events).astype(np.int32))
        return set(np.flatnonzero(np.bincount(walk.edges[:length], minlength=1) % 2).tolist())

    def searched(self, events: np.ndarray) -> tuple[np.ndarray, set[int], set[int], set[int]]:
        """One member's beliefs, basis, correction and logical string to the lightest rival."""
        weights, labels = self.weights, self.wiring.labels.tolist()
        beliefs = mean_beliefs(
            self.checks, events, weights, weights, {}, sweeps=7, scaling=0.92, loudest=6
        )
        fired = [*self.checks.T, events]
        masks = [sum(1 << int(k) for k in np.flatnonzero(bits)) for bits in fired]

        def descend(order: list[int]) -> tuple[set[int], dict[int, set[int]]]:
            solution, loops = basis_in_order(masks, order, masks[-1])
            cycles = {max(loop, key=order.index): loop for loop in loops}
            return descended(solution, cycles, weights, labels), cycles

        correction, cycles = descend(order := np.argsort(beliefs).tolist())
        rivals = [correction ^ loop for loop in cycles.values() if self.label(loop)]
        rivals = [descend(sorted(order, key=lambda k: k not in rival))[0] for rival in rivals]
        rival = min((r for r in rivals if self.label(r ^ correction)), key=self.weight)
        return beliefs, set(order) - set(cycles), correction, correction ^ rival


def draw(memory: Memory) -> Figure:
    """Takes the first shot that pairing gets wrong and the first member gets right."""
    shots, _, happened = memory.model.compile_sampler(seed=SEED).sample(2000, return_errors=True)
    for events, faults in zip(shots[:, memory.order], happened, strict=True):
        true = set(np.flatnonzero(np.bincount(memory.problem.graph.fault_terms, faults) % 2))
        if memory.label(paired := memory.paired(events)) != memory.label(true):
            beliefs, basis, correction, rival = memory.searched(events)
            if correction == true and events.sum() >= 7:
                break
    gap = memory.weight(correction ^ rival) - memory.weight(correction)
    panels = {
        "1. The faults and their events": [(true, GREEN, 3)],
        f"2. Local pairing: {memory.weight(paired):.1f} nats": [(paired, BLUE, 3)],
        "3. Beliefs: darker is likelier": [],
        f"4. Correction: {memory.weight(correction):.1f} nats, gap {gap:.1f}": [
            (basis, "#6b7177", 1.2),
            (rival, ORANGE, 6),
            (correction, BLUE, 3),
        ],
    }
    figure = Figure((11, 3.1), layout="constrained")
    for axes, (title, layers) in zip(figure.subplots(1, 4), panels.items(), strict=True):
        axes.add_collection(LineCollection(memory.lines, colors=GREY, linewidths=0.6))
        if not layers:
            axes.add_collection(LineCollection(memory.lines, array=-beliefs, cmap="Blues", lw=2.5))
        for edges, colour, width in layers:
            axes.add_collection(LineCollection(memory.lines[list(edges)], colors=colour, lw=width))
        axes.plot(*memory.points[events].T, "ko", markersize=5)
        axes.set(xticks=[], yticks=[], xlabel="check", ylabel="round", frame_on=False)
        axes.set_title(title, fontsize=10)
    names = {"fault": GREEN, "correction": BLUE, "basis": "#6b7177", "logical string": ORANGE}
    handles = [Line2D([], [], color=colour, lw=3, label=name) for name, colour in names.items()]
    event = Line2D([], [], color="k", marker="o", lw=0, label="detection event")
    figure.legend(handles=[event, *handles], loc="outside lower center", ncols=5, frameon=False)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    draw(Memory()).savefig(parser.parse_args().picture, dpi=110)

"""The graph as kernels read it.

Kernels check no bounds: every index that they follow is made by a builder like the ones here.
"""

import functools

import numpy as np

from sinter_dilution._graph.graph import Graph
from sinter_dilution._lanes.jit import inlined, kernel
from sinter_dilution._lanes.records import Record
from sinter_dilution._model.sparse import (
    Matrix,
    Rows,
    connected_columns,
    indices,
    matrix_of,
    matrix_of_padded,
    padded,
    rows_of,
    starts,
)

#: True weights are integers, in this many parts of a nat.
NAT = 4096


class Wiring(Record):
    """Variables, their detectors and their joints.

    A *table* of true weights has, in this order: each variable's weight when it flips alone; a
    coupling for each entry of `partners`; one for each row of `groups`; and each variable's
    marginal weight. A *coupling* is what a joint's variables save by flipping together.
    """

    num_detectors: int
    detectors: Rows
    #: Each edge's two nodes, where `num_detectors` is the boundary, or no rows.
    ends: np.ndarray
    partners: Rows  # For each variable, the variables that it makes a joint of two with.
    groups: np.ndarray  # The variables of each joint of three or more, padded with −1.
    memberships: Rows  # For each variable, the rows of `groups` that hold it.
    labels: np.ndarray  # The logical class of each variable, as int64 bits that add by XOR.

    @property
    def num_variables(self) -> int:
        return len(self.labels)

    @property
    def has_only_edges(self) -> bool:
        return len(self.ends) == len(self.labels)

    @property
    def has_joints(self) -> bool:
        return len(self.partners.values) + len(self.groups) > 0

    @property
    def matrix(self) -> Matrix:
        """The detectors of each variable."""
        return matrix_of(self.detectors.starts, self.detectors.values, self.num_detectors)

    @functools.cached_property
    def firing(self) -> Rows:
        """The variables of each detector."""
        return rows_of(Matrix(self.matrix.T))

    @property
    def owners(self) -> np.ndarray:
        """The variable that each entry of `partners` belongs to."""
        return np.repeat(np.arange(self.num_variables), np.diff(self.partners.starts))

    @functools.cached_property
    def graphs(self) -> np.ndarray:
        """Numbers each detector by the set that variables connect it to."""
        return connected_columns(self.matrix)

    @property
    def lone(self) -> slice:
        """The columns of a table that hold the weights of lone flips."""
        return slice(len(self.labels))

    @property
    def marginals(self) -> slice:
        """The columns of a table that hold the marginal weights."""
        return slice(len(self.labels) + len(self.partners.values) + len(self.groups), None)


@inlined
def weight_of_nats(nats: float) -> int:
    """Converts nats to a true weight. Infinity becomes more than any correction weighs."""
    return int(min(nats, 1e13) * NAT)


@inlined
def table_of(tables: np.ndarray, shot: int) -> np.ndarray:
    """A shot's own table of weights, or the one that all shots share."""
    return tables[shot if len(tables) > 1 else 0]


def observed_detectors(wiring: Wiring) -> np.ndarray:
    """Whether variables connect each detector to one that has a label."""
    rows, graphs = wiring.detectors, wiring.graphs
    return np.isin(graphs, graphs[rows.values[rows.starts[:-1]][wiring.labels != 0]])


def make_wiring(
    detectors: Matrix, partners: Rows, groups: np.ndarray, labels: np.ndarray, *, edges: bool
) -> Wiring:
    ends = padded(detectors if edges else detectors[:0], 2)
    return Wiring(
        num_detectors=detectors.shape[1],
        detectors=rows_of(detectors),
        ends=indices(np.where(ends < 0, detectors.shape[1], ends)),
        partners=partners,
        groups=indices(groups),
        memberships=rows_of(Matrix(matrix_of_padded(groups, len(labels)).T)),
        labels=np.ascontiguousarray(labels),
    )


def build_wiring(graph: Graph, labels: np.ndarray) -> tuple[Wiring, np.ndarray]:
    """Returns the wiring, and the joint that each coupling in a table stands for."""
    joints, count = graph.joints, graph.num_variables
    large = joints[:, 2] >= 0 if joints.shape[1] > 2 else np.zeros(len(joints), np.bool_)
    pairs = joints[~large, :2] if large.any() else joints
    degrees = np.bincount(pairs[:, 0], minlength=count) + np.bincount(pairs[:, 1], minlength=count)
    partners = Rows(starts(degrees), np.empty(2 * len(pairs), np.int32))
    joint_of = np.empty(2 * len(pairs) + large.sum(), np.int32)
    joint_of[2 * len(pairs) :] = np.flatnonzero(large)
    _list_partners(indices(joints), large, partners, partners.starts.copy(), joint_of)
    edges = graph.has_only_edges
    return make_wiring(graph.detectors, partners, joints[large], labels, edges=edges), joint_of


@kernel
def _list_partners(
    joints: np.ndarray, large: np.ndarray, partners: Rows, free: np.ndarray, joint_of: np.ndarray
) -> None:
    for joint in range(len(joints)):
        for side in range(0 if large[joint] else 2):
            place = free[joints[joint, side]]
            partners.values[place], joint_of[place] = joints[joint, 1 - side], joint
            free[joints[joint, side]] += 1

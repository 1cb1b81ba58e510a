"""Quaternary min-sum on a block of shots.

Messages are log-likelihood ratios, positive for "not flipped". An edge holds the message from each
of its checks, whose sum is s, and its bias b: the prior, adjusted for its partners and for memory.
Its field is b + s, and it sends each check b plus the message from the other one.
"""

from typing import Any

import numpy as np

from sinter_dilution._kernel.jit import inlined, step
from sinter_dilution._kernel.lanes import (
    LARGEST,
    expand,
    high_product,
    load,
    maximum,
    minimum,
    negatives,
    splat,
    store,
)
from sinter_dilution._kernel.tables import BIAS, NAT, RELUCTANCE, ROWS, Block, Route, Wiring

#: Larger weights are clipped, so that a few of them still add up within an int16.
HEAVIEST = 8000
#: Smaller true weights are raised, since min-sum cannot choose among edges that cost nothing.
LIGHTEST = NAT // 8


@inlined
def check_message(a: Any, b: Any) -> Any:
    """sign(a) sign(b) min(|a|, |b|): the message about the parity of two flips."""
    return maximum(minimum(a, b), splat(0) - maximum(a, b))


@inlined
def negate_where(message: Any, lit: Any) -> Any:
    return (message ^ lit) - lit


@inlined
def check_sum(state: np.ndarray, edge: int) -> Any:
    return load(state, ROWS * edge) + load(state, ROWS * edge + 1)


@inlined
def field(state: np.ndarray, edge: int) -> Any:
    return load(state, ROWS * edge + BIAS) + check_sum(state, edge)


@inlined
def reluctance(state: np.ndarray, weights: np.ndarray, edge: int) -> Any:
    """What it costs to have an edge flipped, by its own prior and checks alone."""
    return maximum(check_sum(state, edge) + load(weights, edge), splat(0))


@inlined
def correlation_message(wiring: Wiring, block: Block, edge: int, dense: bool) -> Any:
    """The prior of an edge, less the best discount that flipping with a partner gives it.

    For a qubit this is φ_X = min(w_X, w_Y + s_Z) − min(0, w_Z + s_Z).
    """
    discount = splat(0)
    k = wiring.partner_starts[edge]
    end = wiring.partner_starts[edge + 1]
    while k < end:
        partner = wiring.partners[k]
        if dense:
            cost = load(block.state, ROWS * partner + RELUCTANCE)
        else:
            cost = reluctance(block.state, block.weights, partner)
        discount = maximum(discount, load(block.weights, len(wiring.ends) + k) - cost)
        k += 1
    return load(block.weights, edge) - discount


@inlined
def remember(prior: Any, belief: Any, memory: Any) -> Any:
    """(1 − ε) φ + ε h. One half of the product is rounded down and the other up."""
    change = belief - prior
    return prior + high_product(change, memory) - high_product(change, splat(0) - memory)


@step
def update_edges(wiring: Wiring, route: Route, block: Block, stage: int) -> None:
    """Gives each live edge a new bias."""
    state, memory = block.state, splat(route.memory)
    edges = route.edges[route.edge_starts[stage] : route.edge_starts[stage + 1]]
    if wiring.dense:
        for edge in edges:
            store(state, ROWS * edge + RELUCTANCE, reluctance(state, block.weights, edge))
        for edge in edges:
            prior = correlation_message(wiring, block, edge, True)
            store(state, ROWS * edge + BIAS, remember(prior, field(state, edge), memory))
    else:
        # A qubit's two edges are updated together, which halves the loads.
        for k in range(route.qubit_starts[stage], route.qubit_starts[stage + 1]):
            x, z = route.qubits[np.uint64(k), 0], route.qubits[np.uint64(k), 1]
            coupling = load(block.weights, route.qubits[np.uint64(k), 2])
            cost_x, cost_z = (
                reluctance(state, block.weights, x),
                reluctance(state, block.weights, z),
            )
            prior_x = load(block.weights, x) - maximum(coupling - cost_z, splat(0))
            prior_z = load(block.weights, z) - maximum(coupling - cost_x, splat(0))
            belief_x, belief_z = field(state, x), field(state, z)
            store(state, ROWS * x + BIAS, remember(prior_x, belief_x, memory))
            store(state, ROWS * z + BIAS, remember(prior_z, belief_z, memory))
        for edge in edges[2 * (route.qubit_starts[stage + 1] - route.qubit_starts[stage]) :]:
            prior = correlation_message(wiring, block, edge, False)
            store(state, ROWS * edge + BIAS, remember(prior, field(state, edge), memory))


@inlined
def incoming(state: np.ndarray, half: int, serial: bool) -> Any:
    """What an edge sends a check. Under flooding it has been written over the check's message."""
    if serial:
        return load(state, half | BIAS) + load(state, half ^ 1)
    return load(state, half)


@inlined
def update_check(route: Route, block: Block, turn: int, serial: bool) -> None:
    """Sends each edge of a check the parity message of the others."""
    state, halves = block.state, route.halves
    lit = load(block.parities, route.checks[turn])
    first = np.int64(route.half_starts[turn])
    degree = route.half_starts[turn + np.uint64(1)] - first
    # The degrees of the lattice are spelled out, to keep their messages in registers.
    if degree == 2:
        h0, h1 = halves[first], halves[first + 1]
        v0, v1 = incoming(state, h0, serial), incoming(state, h1, serial)
        store(state, h0, negate_where(v1, lit))
        store(state, h1, negate_where(v0, lit))
    elif degree == 3:
        h0, h1, h2 = halves[first], halves[first + 1], halves[first + 2]
        v0, v1 = negate_where(incoming(state, h0, serial), lit), incoming(state, h1, serial)
        v2 = incoming(state, h2, serial)
        store(state, h0, negate_where(check_message(v1, v2), lit))
        store(state, h1, check_message(v0, v2))
        store(state, h2, check_message(v0, v1))
    elif degree == 4:
        h0, h1, h2, h3 = halves[first], halves[first + 1], halves[first + 2], halves[first + 3]
        v0, v1 = incoming(state, h0, serial), incoming(state, h1, serial)
        v2, v3 = incoming(state, h2, serial), incoming(state, h3, serial)
        low = negate_where(check_message(v0, v1), lit)
        high = negate_where(check_message(v2, v3), lit)
        store(state, h0, check_message(v1, high))
        store(state, h1, check_message(v0, high))
        store(state, h2, check_message(v3, low))
        store(state, h3, check_message(v2, low))
    else:
        least = second = splat(LARGEST)
        for half in halves[first : first + degree]:
            message = incoming(state, half, serial)
            store(state, half, message)
            size = maximum(message, splat(0) - message)
            second = minimum(second, maximum(least, size))
            least = minimum(least, size)
            lit = lit ^ message
        for half in halves[first : first + degree]:
            message = load(state, half)
            # `second` on the edge of least size, and `least` on the others.
            size = least ^ second ^ minimum(maximum(message, splat(0) - message), second)
            store(state, half, negate_where(size, (lit ^ message) >> splat(15)))


@step
def scale_weights(
    weights: np.ndarray, shots: np.ndarray, factors: np.ndarray, table: np.ndarray
) -> None:
    """Fills an int16 table from true weights: the one shared row, or the shots' own rows."""
    if table.ndim == 1:
        for k in range(len(table)):
            table[k] = np.int32(
                min(np.float32(max(weights[0, k], LIGHTEST)) * factors[k] + 0.5, HEAVIEST)
            )
    else:
        for lane in range(len(shots)):
            for k in range(len(table)):
                weight = np.float32(max(weights[shots[lane], k], LIGHTEST)) * factors[k]
                table[k, lane] = np.int32(min(weight + 0.5, HEAVIEST))


@step
def reset(wiring: Wiring, route: Route, block: Block, stage: int) -> None:
    """Forgets all messages of a stage's live edges, and reads `block.syndrome`."""
    for edge in route.edges[route.edge_starts[stage] : route.edge_starts[stage + 1]]:
        store(block.state, ROWS * edge, splat(0))
        store(block.state, ROWS * edge + 1, splat(0))
        store(block.state, ROWS * edge + RELUCTANCE, load(block.weights, edge))
    for edge in route.edges[route.edge_starts[stage] : route.edge_starts[stage + 1]]:
        store(block.state, ROWS * edge + BIAS, correlation_message(wiring, block, edge, True))
    for check in route.checks[route.check_starts[stage] : route.check_starts[stage + 1]]:
        store(block.parities, check, expand(block.syndrome[check]))


@inlined
def fold(wiring: Wiring, block: Block, edge: int, flipped: int) -> None:
    """Moves an edge's flips into the syndrome."""
    first, second = wiring.ends[edge, 0], wiring.ends[edge, 1]
    block.syndrome[first] ^= flipped
    block.syndrome[second] ^= flipped


@step
def freeze(wiring: Wiring, route: Route, block: Block, stage: int) -> None:
    """Fixes the edges that the next stage removes at their hard decisions."""
    for edge in route.frozen[route.frozen_starts[stage] : route.frozen_starts[stage + 1]]:
        flipped = field(block.state, edge) >> splat(15)
        block.decision[edge] = negatives(flipped)
        fold(wiring, block, edge, block.decision[edge])
        for side in range(2):
            node = wiring.ends[edge, side]
            store(block.parities, node, load(block.parities, node) ^ flipped)

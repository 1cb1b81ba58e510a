"""Runs quaternary min-sum on a block of shots.

Messages are log-likelihood ratios, positive for "not flipped". An edge holds the message from each
of its checks, whose sum is s, and its bias b: the prior, adjusted for its partners and for memory.
Its belief is b + s, and it sends each check b plus the message from the other one.
"""

from typing import Any

import numpy as np

from sinter_dilution._graph.wiring import Wiring
from sinter_dilution._lanes.jit import inlined, step
from sinter_dilution._lanes.vectors import (
    LARGEST,
    below,
    choose,
    high_product,
    load,
    maximum,
    minimum,
    negate_where,
    sign_bits,
    splat,
    store,
)
from sinter_dilution._model.sparse import row
from sinter_dilution._planar.passing.routes import BIAS, COST, ROWS, Block, Route


@inlined
def check_message(a: Any, b: Any) -> Any:
    """Returns sign(a) sign(b) min(|a|, |b|), the message about the parity of two flips."""
    return maximum(minimum(a, b), -maximum(a, b))


@inlined
def check_sum(state: np.ndarray, edge: int) -> Any:
    return load(state, ROWS * edge) + load(state, ROWS * edge + 1)


@inlined
def belief(state: np.ndarray, edge: int) -> Any:
    return load(state, ROWS * edge + BIAS) + check_sum(state, edge)


@inlined
def flip_cost(state: np.ndarray, weights: np.ndarray, edge: int) -> Any:
    """Returns the cost of flipping an edge, by its prior and its checks but not its partners."""
    return maximum(check_sum(state, edge) + load(weights, edge), 0)


@inlined
def correlation_message(wiring: Wiring, block: Block, edge: int, stored: bool) -> Any:
    """Returns the prior of an edge, less the best discount that flipping with a partner gives it.

    For a qubit this is φ_X = min(w_X, w_Y + s_Z) − min(0, w_Z + s_Z). The partners' costs are read
    from their rows if they are `stored` there.
    """
    discount = splat(block.state, 0)
    for k in range(wiring.partners.starts[edge], wiring.partners.starts[edge + 1]):
        partner = wiring.partners.values[k]
        if stored:
            cost = load(block.state, ROWS * partner + COST)
        else:
            cost = flip_cost(block.state, block.weights, partner)
        discount = maximum(discount, load(block.weights, len(wiring.ends) + k) - cost)
    return load(block.weights, edge) - discount


@inlined
def remember(prior: Any, last_belief: Any, memory: int) -> Any:
    """Mixes prior and belief as (1 − ε) φ + ε h. Half of the product rounds down, and half up."""
    change = last_belief - prior
    return prior + high_product(change, memory) - high_product(change, -memory)


@step
def update_edges(wiring: Wiring, route: Route, block: Block, stage: int) -> None:
    """Gives each live edge a new bias."""
    state, weights, qubits = block.state, block.weights, row(route.qubits, stage)
    # A qubit's two edges are updated together, which halves the loads.
    for k in range(0, len(qubits), 3):
        x, z, coupling = qubits[k], qubits[k + 1], load(weights, qubits[k + 2])
        prior_x = load(weights, x) - maximum(coupling - flip_cost(state, weights, z), 0)
        prior_z = load(weights, z) - maximum(coupling - flip_cost(state, weights, x), 0)
        belief_x, belief_z = belief(state, x), belief(state, z)
        store(state, ROWS * x + BIAS, remember(prior_x, belief_x, route.memory))
        store(state, ROWS * z + BIAS, remember(prior_z, belief_z, route.memory))
    for edge in row(route.edges, stage)[len(qubits) // 3 * 2 :]:
        prior = correlation_message(wiring, block, edge, False)
        store(state, ROWS * edge + BIAS, remember(prior, belief(state, edge), route.memory))


@inlined
def incoming(state: np.ndarray, place: int, serial: bool) -> Any:
    """Returns what an edge sends a check. Flooding has written that over the check's message."""
    if serial:
        return load(state, place | BIAS) + load(state, place ^ 1)
    return load(state, place)


@inlined
def update_check(route: Route, block: Block, turn: int, serial: bool) -> None:
    """Sends each edge of a check the parity message of the others. A check has four at most."""
    state, places = block.state, route.messages.values
    lit = load(block.parities, route.checks.values[turn])
    first = route.messages.starts[turn]
    degree = route.messages.starts[turn + 1] - first
    if degree == 1:
        store(state, places[first], negate_where(splat(state, LARGEST), lit))
        return
    a, b = places[first], places[first + 1]
    from_a, from_b = incoming(state, a, serial), incoming(state, b, serial)
    if degree == 2:
        if serial:
            # A check of any other degree never sends the one int16 that has no opposite.
            from_a, from_b = maximum(from_a, -LARGEST), maximum(from_b, -LARGEST)
        store(state, a, negate_where(from_b, lit))
        store(state, b, negate_where(from_a, lit))
        return
    c = places[first + 2]
    from_c = incoming(state, c, serial)
    low = negate_where(check_message(from_a, from_b), lit)
    if degree == 3:
        high = negate_where(from_c, lit)
        store(state, c, low)
    else:
        d = places[first + 3]
        from_d = incoming(state, d, serial)
        high = negate_where(check_message(from_c, from_d), lit)
        store(state, c, check_message(from_d, low))
        store(state, d, check_message(from_c, low))
    store(state, a, check_message(from_b, high))
    store(state, b, check_message(from_a, high))


@step
def reset(wiring: Wiring, route: Route, block: Block, stage: int) -> None:
    """Forgets all messages of a stage's live edges, and reads `block.syndrome`."""
    for edge in row(route.edges, stage):
        store(block.state, ROWS * edge, 0)
        store(block.state, ROWS * edge + 1, 0)
        store(block.state, ROWS * edge + COST, load(block.weights, edge))
    for edge in row(route.edges, stage):
        store(block.state, ROWS * edge + BIAS, correlation_message(wiring, block, edge, True))
    for check in row(route.checks, stage):
        store(block.parities, check, choose(block.syndrome[check], splat(block.state, -1), 0))


@inlined
def fold(wiring: Wiring, block: Block, edge: int, flipped: int) -> None:
    """Moves an edge's flips into the syndrome."""
    first, second = wiring.ends[edge, 0], wiring.ends[edge, 1]
    block.syndrome[first] ^= flipped
    block.syndrome[second] ^= flipped


@step
def freeze(wiring: Wiring, route: Route, block: Block, stage: int) -> None:
    """Fixes the edges that the next stage removes at their hard decisions."""
    for edge in row(route.frozen, stage):
        flipped = sign_bits(belief(block.state, edge))
        block.decision[edge] = below(flipped, 0)
        fold(wiring, block, edge, block.decision[edge])
        first, second = wiring.ends[edge, 0], wiring.ends[edge, 1]
        store(block.parities, first, load(block.parities, first) ^ flipped)
        store(block.parities, second, load(block.parities, second) ^ flipped)

"""About how many CINC the constructions leave of generic columns, with or without fits."""

import math

from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.linalg.isometry_parts import input_wires
from cirq_qudit_synth.synthesis.lower_bound import parameter_bound
from cirq_qudit_synth.synthesis.numerical.batches import is_fittable, largest_fitted_size
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.states.collapse import state_cost
from cirq_qudit_synth.synthesis.unitaries.layers import controlled_diagonal_cost
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost

_CLOSED_FORMS = Settings(level=1)
# Beyond this, a fit for the state of each reflection takes long and gains little over layers.
_FEW_COLUMNS = 8


def isometry_cost(dims: Dims, columns: int, settings: Settings = _CLOSED_FORMS) -> int:
    """The count of the cheapest construction; by default, of the closed forms."""
    if len(dims) < 2:
        return 0
    if is_fittable(dims, columns, settings):
        return parameter_bound(dims, columns)
    if columns > 1:
        return min(dense_costs(dims, columns, settings))
    if settings.level < 2:
        return state_cost(dims)
    cut = len(dims) // 2
    rank = min(math.prod(dims[:cut]), math.prod(dims[cut:]))
    return min(state_cost(dims), schmidt_cost(dims, rank, settings))


def loose_cost(dims: Dims, columns: int, settings: Settings) -> int:
    """The same if the inputs may have any basis, which saves fits and layers their first gate."""
    first = isometry_cost(tuple(dims[w] for w in input_wires(dims, columns)), columns, settings)
    cost = isometry_cost(dims, columns, settings)
    if not first or is_fittable(dims, columns, settings):
        return cost - first
    return min(cost, dense_costs(dims, columns, settings)[1] - first)


def dense_costs(dims: Dims, columns: int, settings: Settings) -> tuple[int, ...]:
    """As a whole unitary, and unless it is one, by layers and by reflections."""
    whole = _unitary_cost(dims, settings)
    if len(dims) == 1 or columns == math.prod(dims):
        return (whole,)
    levels, lower = dims[0], dims[1:]
    used = -(-columns // math.prod(lower))
    layers = 2 * sum(range(levels - used, levels)) + used - 1
    layer = _unitary_cost(lower, settings) + controlled_diagonal_cost(lower)
    first = isometry_cost(lower, min(columns, math.prod(lower)), settings)
    state = isometry_cost(dims, 1, settings if columns <= _FEW_COLUMNS else _CLOSED_FORMS)
    return whole, layers * layer + first, (2 * columns - 1) * state + (columns - 1) * len(dims) ** 2


def schmidt_cost(dims: Dims, rank: int, settings: Settings) -> int:
    """A state of this Schmidt rank between its halves: the weights, their copy, two isometries."""
    halves = dims[: len(dims) // 2], dims[len(dims) // 2 :]
    shape = tuple(halves[0][wire] for wire in input_wires(halves[0], rank))
    sides = sum(isometry_cost(half, rank, settings) for half in halves)
    return state_cost(shape) + sum(shape) - len(shape) + sides


def _unitary_cost(dims: Dims, settings: Settings) -> int:
    """The Shannon count, with the largest blocks that are fitted at their lower bound."""
    ordered = tuple(sorted(dims))
    for upper in range(len(dims)):
        block = ordered[upper:]
        if math.prod(block) <= largest_fitted_size(settings):
            saving = shannon_cost(block) - parameter_bound(block, math.prod(block))
            return shannon_cost(dims) - math.prod(ordered[:upper]) ** 2 * saving
    return shannon_cost(dims)

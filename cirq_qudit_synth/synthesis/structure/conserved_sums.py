"""Gates that conserve sums of digits, such as a particle number or a gauge constraint.

If x_w + Σ_t s_t(x_t) is the same before and after the gate, controlled shifts write it on the wire
w, which the gate then leaves alone. What lies between the shifts is a multiplexor.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.factors import Conjugated, Factor, Multiplexed
from cirq_qudit_synth.linalg.arrays import Array, Dims
from cirq_qudit_synth.linalg.sparse import (
    Matrix,
    digits_of,
    first_column_entries,
    index_on,
    nonzero_entries,
)
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.structure.eliminations import eliminations
from cirq_qudit_synth.synthesis.structure.permutations import MOST_PERMUTED_TARGETS
from cirq_qudit_synth.synthesis.structure.swaps import shift_factor
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost

# A control, a target, and what each level of the control adds to the target.
_Shift = tuple[int, int, tuple[int, ...]]

_MOST_BLOCK_ENTRIES = 2**23


def may_apply(stack: Array, dims: Dims, tolerance: float) -> Array:
    """False for each matrix whose first column is more than half full."""
    return 2 * first_column_entries(stack, tolerance) <= stack.shape[1]


def candidates(matrix: Matrix, dims: Dims, settings: Settings) -> Iterator[list[Factor]]:
    """Shifts, a multiplexor and the inverse shifts, for a few choices of the shifts."""
    size = math.prod(dims)
    rows, columns, values = nonzero_entries(matrix, settings.tolerance)
    if 2 * len(values) > size**2:
        return
    after, before = digits_of(rows, dims), digits_of(columns, dims)
    for shifts in dict.fromkeys(_conserving_shifts(after, before, dims)):
        # Without shifts this is `selects`, which takes no sparse matrices.
        if not shifts and isinstance(matrix, np.ndarray):
            continue
        outputs, inputs = _shifted(after, shifts, dims), _shifted(before, shifts, dims)
        moves = (outputs != inputs).any(axis=1)
        selects, targets = (tuple(np.flatnonzero(kind).tolist()) for kind in (~moves, moves))
        width = math.prod(dims[wire] for wire in targets)
        is_wide_permutation = len(values) == size and len(targets) > MOST_PERMUTED_TARGETS
        if not (selects and targets) or is_wide_permutation or size * width > _MOST_BLOCK_ENTRIES:
            continue
        if shannon_cost(tuple(dims[wire] for wire in targets)) > settings.max_operations:
            continue
        blocks = np.zeros((*(dims[wire] for wire in selects), width, width), dtype=complex)
        place = (index_on(digits, dims, targets) for digits in (outputs, inputs))
        blocks[(*inputs[list(selects)], *place)] = values
        outer = [shift_factor(c, t, np.array(amounts), dims[t]) for c, t, amounts in shifts]
        yield [Conjugated(outer, [Multiplexed(selects, targets, blocks)])]


def _conserving_shifts(after: Array, before: Array, dims: Dims) -> Iterator[tuple[_Shift, ...]]:
    """Multiples of a digit are CSUM gates. A free choice for each level may take fewer CINC."""
    moving = (after != before).any(axis=0)
    after, before, wires = after[:, moving], before[:, moving], range(len(dims))
    for is_linear, tie in itertools.product((True, False)[: max(dims) - 1], (1, -1)):
        bases = [
            np.arange(d, dtype=np.int32)[None] if is_linear else np.eye(d, dtype=np.int32)[1:]
            for d in dims
        ]

        def features(control: int, _: int, bases: list[Array] = bases) -> Array:
            return np.asarray(
                bases[control][:, after[control]] - bases[control][:, before[control]]
            )

        # Small qudits make the cheapest targets, so they are kept to the last.
        order = sorted(wires[::tie], key=lambda wire: -dims[wire])
        yield tuple(
            (control, target, tuple((weights @ bases[control] % dims[target]).tolist()))
            for target, terms in eliminations(after - before, features, dims, order)
            for control, weights in terms.items()
        )


def _shifted(digits: Array, shifts: tuple[_Shift, ...], dims: Dims) -> Array:
    digits = digits.copy()
    for control, target, amounts in shifts:
        digits[target] = (digits[target] + np.take(amounts, digits[control])) % dims[target]
    return digits

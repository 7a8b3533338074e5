"""How many CINC almost every unitary or isometry needs, by counting parameters."""

import math

from cirq_qudit_synth.linalg.arrays import Dims


def parameters_added(control: int, target: int) -> int:
    """The parameters in the two one-qudit gates after a CINC that do not commute with it."""
    return 2 * (control - 1) + target * (target - 1)


def parameter_bound(dims: Dims, columns: int) -> int:
    """The least count whose circuits have as many parameters as the first `columns` columns."""
    if len(dims) == 1:
        return 0
    wanted = 2 * math.prod(dims) * columns - columns**2 - 1
    # A first gate matters only on the levels that the inputs reach.
    reached = [min(d, -(-columns // math.prod(dims[wire + 1 :]))) for wire, d in enumerate(dims)]
    free = sum(2 * d * levels - levels**2 - 1 for d, levels in zip(dims, reached))
    return max(0, -((free - wanted) // parameters_added(*sorted(dims)[-2:])))

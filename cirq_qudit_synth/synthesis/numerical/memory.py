"""Refuses fits that cannot be held in memory, before anything large is allocated."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.synthesis.lower_bound import parameter_bound

_GIB = 2**30
# Below this the system is not asked, and where it does not tell the other figure is assumed.
_ALWAYS_THERE, _ASSUMED_MEMORY = _GIB // 4, 32 * _GIB
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_fit_size(size: int) -> None:
    """Refuses a `max_fit_size` whose unitaries cannot be fitted."""
    _check(_matrix_bytes(size**2), f"With max_fit_size={size}, a fit")


def check_fit(dims: Dims, columns: int) -> None:
    """Refuses a fit of these columns. For few columns the circuit's prefixes take the most room."""
    size = math.prod(dims)
    # A fit holds the prefixes of its point, of its best trial and of its latest one.
    prefixes = 3 * 16 * size**2 * (parameter_bound(dims, columns) + 2)
    equations = size * min(size, 2 * columns)
    _check(_matrix_bytes(equations) + prefixes, f"A fit on the dimensions {dims}")


def _matrix_bytes(equations: int) -> int:
    """The Jacobian and its Gram matrix, both about square, in double precision."""
    return 2 * 8 * equations**2


def _check(needed: int, job: str) -> None:
    if needed > _ALWAYS_THERE and needed > (memory := _memory()):
        raise ValueError(
            f"{job} needs {-(-needed // _GIB):,} GiB of memory, and this process can have "
            f"{memory / _GIB:.1f} GiB. Pass a smaller max_fit_size."
        )


def _memory() -> int:
    """The least of the machine's memory and the limits of the container and the process."""
    limits = []
    if sys.platform != "win32":
        import resource

        limits += [
            os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
            resource.getrlimit(resource.RLIMIT_AS)[0],
        ]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text(encoding="ascii")))
    return min((limit for limit in limits if limit > 0), default=_ASSUMED_MEMORY)

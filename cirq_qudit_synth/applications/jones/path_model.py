"""The path model: braids act on walks over the heights 1 to k - 1 that start at height 1."""

import cmath
import itertools
import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.linalg.validation import as_integer

# The height before each strand, and after the last.
Path: TypeAlias = tuple[int, ...]


def bracket_variable(k: int) -> complex:
    """The A of the Kauffman bracket, with t = A⁻⁴ and a loop worth 2 cos(π/k)."""
    return 1j * cmath.exp(-0.5j * math.pi / k)


def height_weight(height: int, k: int) -> float:
    """λ, which vanishes outside the allowed heights."""
    return math.sin(math.pi * height / k) if 0 < height < k else 0.0


def heights_at(column: int, k: int) -> range:
    """The heights that a path can have after `column` steps."""
    return range(1 + column % 2, min(column + 2, k), 2)


def crossing_block(height: int, k: int, sign: int) -> Array:
    """A crossing on the two ways, below and above, from a height back to it in two steps.

    The crossing is A + A⁻¹E, or its inverse. E is a multiple of the projector on the square roots
    of the weights of the middle heights, and vanishes on steps that go straight.
    """
    a = bracket_variable(k) ** sign
    roots = np.sqrt([height_weight(height - 1, k), height_weight(height + 1, k)])
    return a * np.eye(2) + np.outer(roots, roots) / (a * height_weight(height, k))


def zigzag(strands: int) -> Path:
    """The path 1, 2, 1, 2, …, which stands for the caps of a plat closure."""
    return tuple(1 + column % 2 for column in range(strands + 1))


def trace_paths(
    strands: int, k: int, total: float, rng: np.random.Generator | None = None
) -> dict[Path, float]:
    """Shares `total` among all paths in proportion to λ of their last height.

    A walk that steps to a neighbour in proportion to its λ has that law. With `rng`, that many
    such walks are drawn and counted, so the paths are never all listed.
    """
    shares: dict[Path, float] = {(1,): total}
    for _ in range(strands):
        shorter, shares = shares, {}
        for path, share in shorter.items():
            below, above = (height_weight(path[-1] + step, k) for step in (-1, 1))
            chance = above / (below + above)
            rising = share * chance if rng is None else rng.binomial(int(share), chance)
            for step, part in ((-1, share - rising), (1, rising)):
                if part:
                    shares[(*path, path[-1] + step)] = part
    return shares


def path_count(strands: int, k: int) -> int:
    """The number of paths."""
    counts = {1: 1}
    for column in range(1, strands + 1):
        counts = {h: counts.get(h - 1, 0) + counts.get(h + 1, 0) for h in heights_at(column, k)}
    return sum(counts.values())


def as_path(values: Any, strands: int, k: int) -> Path:
    """`values` as the heights of a path."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"path must be a sequence of heights such as (1, 2, 1), not {values!r}.")
    path = tuple(as_integer(value, "A height") for value in values)
    is_walk = all(abs(b - a) == 1 and 0 < b < k for a, b in itertools.pairwise(path))
    if len(path) != strands + 1 or path[0] != 1 or not is_walk:
        raise ValueError(
            f"A path has {strands + 1} heights from 1 to {k - 1}, starts at 1 and moves by one at "
            f"each step, unlike {path}."
        )
    return path

"""Braid words, and the writhe of their closures."""

from collections.abc import Iterable, Sequence
from typing import Any

from cirq_qudit_synth.linalg.validation import as_integer


def as_braid(values: Any, strands: int) -> tuple[int, ...]:
    """`values` as signed generator numbers: ±j crosses the strands j and j + 1."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"braid must be a sequence such as [1, -2, 1, -2], not {values!r}.")
    braid = tuple(as_integer(value, "A generator") for value in values)
    for generator in braid:
        if not 0 < abs(generator) < strands:
            raise ValueError(
                f"A braid on {strands} strands has no generator {generator}: each must be nonzero "
                f"and less than {strands} in size."
            )
    return braid


def writhe(braid: Sequence[int], strands: int, closure: str) -> int:
    """The positive crossings of the closed braid less its negative ones."""
    order = list(range(strands))
    crossings = []
    for generator in braid:
        j = abs(generator)
        crossings.append((1 if generator > 0 else -1, order[j - 1], order[j]))
        order[j - 1], order[j] = order[j], order[j - 1]
    forward = _plat_directions(order) if closure == "plat" else dict.fromkeys(order, 1)
    return sum(sign * forward[first] * forward[second] for sign, first, second in crossings)


def _plat_directions(order: list[int]) -> dict[int, int]:
    """+1 or -1 for each strand, which ends at its place in `order`.

    Each component runs along the braid on the first of its strands.
    """
    directions: dict[int, int] = {}
    for strand in range(len(order)):
        while strand not in directions:
            returning = order[order.index(strand) ^ 1]
            directions[strand], directions[returning] = 1, -1
            strand = returning ^ 1
    return directions

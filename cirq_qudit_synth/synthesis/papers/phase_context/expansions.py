"""Signed expansions of a number of basis states in the place values of a register.

A term (s, m) stands for s = ±1 times the number of states of the last m wires, which is s·dᵐ when
all have d levels. It becomes one INC or its inverse under the n - m wires before them.
"""

import math
from typing import Any, TypeAlias

from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.linalg.validation import as_integer

# Terms (sign, exponent), by ascending exponent.
Expansion: TypeAlias = tuple[tuple[int, int], ...]


def place_value(exponent: int, dims: Dims) -> int:
    """The number of states of the last `exponent` wires."""
    return math.prod(dims[len(dims) - exponent :])


def count_controls(expansion: Expansion, dims: Dims) -> int:
    """The control levels of all the terms together."""
    return sum(len(dims) - exponent for _, exponent in expansion)


def standard_terms(length: int, dims: Dims) -> Expansion:
    """The expansion without negative terms: the ordinary digits."""
    terms: Expansion = ()
    for exponent, radix in enumerate(reversed(dims)):
        length, digit = divmod(length, radix)
        terms += ((1, exponent),) * digit
    return terms + ((1, len(dims)),) * length


def optimal_terms(length: int, dims: Dims) -> Expansion:
    """The expansion with the fewest control levels, and among those with the fewest terms.

    Terms at one place only need to round what remains down or up to the next place, so at each
    place there are at most two remainders to keep the best expansion for.
    """

    def cost(terms: Expansion) -> tuple[int, int]:
        return count_controls(terms, dims), len(terms)

    best: dict[int, Expansion] = {length: ()}
    for exponent, radix in enumerate(reversed(dims)):
        reached: dict[int, Expansion] = {}
        for remaining, terms in best.items():
            for rounded in (remaining // radix, -(-remaining // radix)):
                digit = remaining - rounded * radix
                longer = terms + ((1 if digit > 0 else -1, exponent),) * abs(digit)
                reached[rounded] = min(reached.get(rounded, longer), longer, key=cost)
        best = reached
    return min((terms + ((1, len(dims)),) * whole for whole, terms in best.items()), key=cost)


def as_length(value: Any, dims: Dims) -> int:
    """`value` as a number of basis states of the register."""
    length = as_integer(value, "length", 0)
    if length > math.prod(dims):
        raise ValueError(f"Dimensions {dims} have {math.prod(dims)} states, fewer than {length}.")
    return length


def as_expansion(values: Any, dims: Dims, length: int | None = None) -> Expansion:
    """`values` as an expansion, of `length` if given, whose partial sums stay in the register."""
    try:
        pairs = [(sign, exponent) for sign, exponent in values]
    except (TypeError, ValueError) as error:
        raise TypeError(f"An expansion lists pairs (sign, exponent), not {values!r}.") from error
    terms = [(as_integer(s, "A sign"), as_integer(m, "An exponent")) for s, m in pairs]
    terms.sort(key=lambda term: term[1])
    total = 0
    for sign, exponent in reversed(terms):
        if abs(sign) != 1 or not 0 <= exponent <= len(dims):
            raise ValueError(
                f"A term needs a sign of ±1 and an exponent from 0 to {len(dims)}, "
                f"not {(sign, exponent)}."
            )
        total += sign * place_value(exponent, dims)
        if not 0 < total <= math.prod(dims):
            raise ValueError(
                f"Summed from its highest term, an expansion must stay from 1 to "
                f"{math.prod(dims)}, but reaches {total}."
            )
    if length not in (None, total):
        raise ValueError(f"The expansion adds up to {total}, not to the length {length}.")
    return tuple(terms)

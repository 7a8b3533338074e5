"""Permutations of basis states, held as tables."""

from __future__ import annotations

import inspect
import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cirq
import numpy as np
import numpy.typing as npt

from cirq_qudit_synth.gates.base import QuditGate, numbered
from cirq_qudit_synth.gates.parameters import Parameter
from cirq_qudit_synth.gates.serialization import register_json
from cirq_qudit_synth.ir.factors import Factor, Sparse
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, read_only
from cirq_qudit_synth.linalg.sparse import sparse_permutation
from cirq_qudit_synth.linalg.validation import as_dims, as_level

LARGEST_TABLE = 2**24


class PermutationGate(QuditGate):
    """|x⟩ → |table[x]⟩, with x big-endian. It is simulated and compiled without a dense matrix."""

    def __init__(self, table: npt.ArrayLike, qid_shape: Sequence[int]) -> None:
        self._shape = as_dims(qid_shape)
        self._table = read_only(_as_table(table, self._shape))

    @classmethod
    def from_function(cls, f: Callable[..., Any], qid_shape: Sequence[int]) -> PermutationGate:
        """The gate of a reversible function, which takes the qudits' digits and returns theirs.

        `f` is called once for each basis state. It gets one tuple of digits, or each digit as an
        argument if it does not take a single one.
        """
        dims = as_dims(qid_shape)
        check_table_size(dims)
        if not callable(f):
            raise TypeError(f"f must be a function from digits to digits, not {f!r}.")
        call = _on_tuples(f)
        table = [_index(call(x), x, dims) for x in itertools.product(*map(range, dims))]
        return cls(table, dims)

    @property
    def table(self) -> Array:
        """The image of each basis state, read-only."""
        return self._table

    def _arguments(self) -> dict[str, Any]:
        return {"table": self._table, "qid_shape": self._shape}

    def _factors_(self, wires: Wires) -> Sequence[Factor]:
        return [Sparse(wires, sparse_permutation(self._table))]

    def _power(self, exponent: Parameter) -> cirq.Gate | None:
        if not isinstance(exponent, int):
            return None
        table, square = np.arange(len(self._table)), self._table
        for bit in reversed(f"{abs(exponent):b}"):
            table, square = square[table] if bit == "1" else table, square[square]
        return PermutationGate(table if exponent > 0 else np.argsort(table), self._shape)

    def _symbols(self, precision: int | None) -> Sequence[str]:
        return numbered("Perm", len(self._shape))


def check_table_size(dims: Dims) -> None:
    """Refuses to call a function on more basis states than is practical."""
    if math.prod(dims) > LARGEST_TABLE:
        raise ValueError(
            f"Dimensions {dims} have {math.prod(dims):,} basis states, and at most "
            f"{LARGEST_TABLE:,} are tabulated. Split the function into gates on fewer qudits."
        )


def _as_table(values: Any, dims: Dims) -> Array:
    table, size = np.array(values), math.prod(dims)
    if table.shape != (size,):
        raise ValueError(
            f"The table has shape {table.shape}, but dimensions {dims} need {size} entries."
        )
    if table.dtype.kind not in "iu":
        raise TypeError(f"The table must hold integers, not {str(values)[:60]!r}.")
    if len(outside := np.flatnonzero((table < 0) | (table >= size))):
        raise ValueError(
            f"The table takes {outside[0]} to {table[outside[0]]}, outside 0 to {size - 1}."
        )
    table = table.astype(np.int64)
    if len(repeated := np.flatnonzero(np.bincount(table) > 1)):
        first, second = np.flatnonzero(table == repeated[0])[:2]
        raise ValueError(
            f"This is not a permutation: the states {first} and {second} both go to {repeated[0]}."
        )
    return table


def _on_tuples(f: Callable[..., Any]) -> Callable[[tuple[int, ...]], Any]:
    """`f` as a function of one tuple. A variadic `f` wants the digits one by one."""
    try:
        parameters = list(inspect.signature(f).parameters.values())
    except ValueError:
        return f
    required = [p for p in parameters if p.default is p.empty and p.kind is not p.VAR_KEYWORD]
    if len(required) != 1 or required[0].kind is required[0].VAR_POSITIONAL:
        return lambda digits: f(*digits)
    return f


def _index(result: Any, digits: tuple[int, ...], dims: Dims) -> int:
    result = (result,) if isinstance(result, numbers.Number) else result
    if not isinstance(result, Iterable):
        raise TypeError(f"f must return digits, but takes {digits} to {result!r}.")
    levels = tuple(result)
    if len(levels) != len(dims):
        raise ValueError(f"f must return {len(dims)} digits, but takes {digits} to {levels}.")
    index = 0
    for level, dimension in zip(levels, dims):
        if type(level) is not int or not 0 <= level < dimension:
            level = as_level(level, dimension, f"Each digit of f{digits}")
        index = index * dimension + level
    return index


register_json(PermutationGate)

"""A two-qudit circuit between the ends of a path, by CINC on neighbours.

An end advances by swaps, at three sums a step and as many back. If the circuit leaves its levels
alone, a copy of its level will do, at two sums a step. If the circuit is moreover a power of one
gate, like CSUM and CZ, the last step takes one sum and a second use of the circuit. Qudits of
different dimensions exchange nothing, and are crossed by a `bridge` for each CINC.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entangler, GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, dagger, wrapped
from cirq_qudit_synth.linalg.elementary import permutation_matrix
from cirq_qudit_synth.passes.entanglers.conversion import multiplexor_prefixes
from cirq_qudit_synth.passes.routing.bridges import (
    bridge,
    move_list,
    stretched,
    sum_list,
    swap_list,
)
from cirq_qudit_synth.synthesis.diagonals.tables import add_local_table, multiplexor_table, reduced

_ROUNDING = 1e-13


class Way(NamedTuple):
    """A construction, which is built only if its price wins."""

    price: float
    build: Callable[[], GateList]


class Path(NamedTuple):
    """Wires in a row.

    Attributes:
        dims: The dimension of each wire.
        prices: What an entangler costs between each wire and the next.
        entanglers: How many entanglers a list of CINC becomes.
    """

    dims: Dims
    prices: Sequence[float]
    entanglers: Callable[[GateList], float]

    def reversed(self) -> Path:
        """The path from its other end."""
        return Path(self.dims[::-1], self.prices[::-1], self.entanglers)


def carried(pair: GateList, path: Path) -> Way:
    """The cheapest way for a list of CINC on two wires, whole or one multiplexor at a time."""
    selects = tuple(wire for wire in (0, 1) if _only_controls(pair, wire))
    whole = _cheapest(_ways(pair, path, selects))
    parts, price = [], 0.0
    for part in _parts(pair, path):
        parts.append(part)
        price += part.price
        if price >= whole.price:
            return whole

    def build() -> GateList:
        gates = GateList(path.dims)
        gates.phase = pair.phase
        for part in parts:
            gates.extend(part.build())
        return gates

    return Way(price, build)


def _only_controls(pair: GateList, wire: int) -> bool:
    """Whether the gates on a wire only control, and permute its levels back to where they were."""
    levels = start = np.arange(pair.dims[wire])
    for wires, action in pair:
        if isinstance(action, Entangler) and wires[1] == wire:
            return False
        if isinstance(action, np.ndarray) and wires[0] == wire:
            present = np.abs(action) > _ROUNDING / 10
            if present.sum() > len(levels):
                return False
            levels = present.argmax(axis=0)[levels]
    return np.array_equal(levels, start)


def _parts(pair: GateList, path: Path) -> Iterator[Way]:
    """The pair's longest multiplexors, and the entries between them."""
    entries, start = list(pair), 0
    while start < len(entries):
        wires, action = entries[start]
        part = GateList(pair.dims)
        if not isinstance(action, Entangler):
            part.append(wires, action)
            yield Way(0.0, partial(part.on, (0, len(path.dims) - 1), path.dims))
            start += 1
            continue
        plain = itertools.takewhile(
            lambda entry: isinstance(entry[1], np.ndarray | Entangler), entries[start:]
        )
        *_, (length, _, control, blocks) = multiplexor_prefixes(list(plain), pair.dims_of(wires))
        part.append_all(entries[start : start + length])
        if wires == (0, 1):
            yield _multiplexor(part, control, blocks, path)
        else:
            way = _multiplexor(_mirrored(part), control, blocks, path.reversed())
            yield _then(way, _mirrored)
        start += length


def _multiplexor(pair: GateList, control: Array, blocks: Array, path: Path) -> Way:
    """A list that applies blocks[a] to wire 1 when wire 0 holds a, and then `control` to wire 0."""
    before, core, after = pair.blank(), pair.blank(), pair.blank()
    form = multiplexor_table(blocks, _ROUNDING)
    if form is not None:
        table, basis = reduced(form[0], 0, 0), form[1]
        before.local(1, dagger(basis))
        add_local_table(after, form[0] - table)
        after.local(1, blocks[0] @ basis)
    after.local(0, control)
    for gates in (before.inverse(), pair, after.inverse()):
        core.extend(gates)
    ways = list(_ways(core, path, (0,) if form is None else (0, 1)))
    if form is not None:
        ways += _doubled_ways(core, table, path)
        backwards = _doubled_ways(_mirrored(core), table.T, path.reversed())
        ways += [_then(way, _mirrored) for way in backwards]
    return _then(_cheapest(ways), partial(_between, before, after))


def _between(before: GateList, after: GateList, inner: GateList) -> GateList:
    """A list on a path, between two lists of one-qudit gates on its ends."""
    ends = 0, len(inner.dims) - 1
    gates = before.on(ends, inner.dims)
    gates.extend(inner)
    gates.extend(after, ends)
    return gates


def linear_order(table: Array) -> list[int] | None:
    """An order of the rows in which they are 0, 1, 2, … times one row, and d times it is zero."""
    size = len(table)
    for row in table[1:]:
        multiples = np.multiply.outer(np.arange(size + 1), row)
        matches = np.abs(wrapped(multiples[:, None] - table)).max(axis=2) <= size * _ROUNDING
        order: list[int] = []
        for found in matches[:-1]:
            order += [level for level in np.flatnonzero(found).tolist() if level not in order][:1]
        if len(order) == size and matches[-1, 0]:
            return order
    return None


def _ways(pair: GateList, path: Path, selects: Wires) -> Iterator[Way]:
    """The ends meet on some edge, or come as close as their dimensions allow."""
    last, (left, right) = len(path.dims) - 1, _reach(path.dims)
    for edge in range(right - 1, min(left, last - 1) + 1):
        centre = Way(path.entanglers(pair) * path.prices[edge], lambda: pair)
        yield _approached(centre, edge, edge + 1, path, selects)
    if len(set(path.dims)) > 1:
        for start, end in dict.fromkeys(itertools.product((0, left), (last, right))):
            if end > start + 1:
                span = Path(path.dims[start : end + 1], path.prices[start:end], path.entanglers)
                yield _approached(_bridged(pair, span), start, end, path, selects)


def _doubled_ways(pair: GateList, table: Array, path: Path) -> Iterator[Way]:
    """T[a, b] as T[m + a, b] - T[m, b], over each wire m that both ends reach."""
    if (order := linear_order(table)) is None:
        return
    last, (left, right) = len(path.dims) - 1, _reach(path.dims)
    step, levels = sum_list(pair.dims[0]), permutation_matrix(np.array(order))

    def build() -> GateList:
        adding = GateList((pair.dims[0], *pair.dims))
        for wire in (0, 1):
            adding.local(wire, dagger(levels))
        adding.extend(step, (0, 1))
        for wire in (0, 1):
            adding.local(wire, levels)
        gates = adding.blank()
        for outer, inner in ((adding, pair), (adding.inverse(), pair.inverse())):
            gates.extend(outer)
            gates.extend(inner, (1, 2))
        return gates

    for middle in range(max(right - 1, 1), min(left, last - 1) + 1):
        price = (
            path.entanglers(step) * path.prices[middle - 1]
            + path.entanglers(pair) * path.prices[middle]
        )
        yield _approached(Way(2 * price, build), middle - 1, middle + 1, path, (0, 1))


def _reach(dims: Dims) -> tuple[int, int]:
    """The wires up to which each end meets only its own dimension. The far end stops at wire 1."""
    left, right = (len(list(next(itertools.groupby(row))[1])) for row in (dims, dims[::-1]))
    return left - 1, max(len(dims) - right, 1)


def _approached(centre: Way, left: int, right: int, path: Path, selects: Wires) -> Way:
    """A way on the wires from `left` to `right`, with the ends brought there and back."""
    dims, last = path.dims, len(path.dims) - 1
    steps = [(0, (wire, wire + 1)) for wire in range(left)]
    steps += [(1, (wire, wire - 1)) for wire in range(last, right, -1)]
    carriers = [
        ((move_list if end in selects else swap_list)(dims[wires[0]]), wires)
        for end, wires in steps
    ]

    def build() -> GateList:
        gates = GateList(dims)
        for carrier, wires in carriers:
            gates.extend(carrier, wires)
        way_back = gates.inverse()
        gates.extend(centre.build(), range(left, right + 1))
        gates.extend(way_back)
        return gates

    price = sum(path.entanglers(carrier) * path.prices[min(wires)] for carrier, wires in carriers)
    return Way(centre.price + 2 * price, build)


def _bridged(pair: GateList, path: Path) -> Way:
    directions = [wires for wires, action in pair if isinstance(action, Entangler)]
    count = sum(path.entanglers(bridge(path.dims[:: 1 - 2 * wires[0]])) for wires in directions)
    return Way(count * float(np.mean(path.prices)), partial(stretched, pair, path.dims))


def _cheapest(ways: Iterable[Way]) -> Way:
    return min(ways, key=lambda way: way.price)


def _then(way: Way, change: Callable[[GateList], GateList]) -> Way:
    return Way(way.price, lambda: change(way.build()))


def _mirrored(gates: GateList) -> GateList:
    return gates.on(range(len(gates.dims))[::-1], gates.dims[::-1])

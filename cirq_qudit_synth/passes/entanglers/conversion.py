"""Rewrites CINC in a device's entanglers, several at a time where they make one diagonal gate.

Sequences of one layout are converted as a stack, and each distinct one once.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entangler, Entry, GateList, VariablePhases
from cirq_qudit_synth.linalg.arrays import Array, Dims, Wires, group_indices
from cirq_qudit_synth.linalg.elementary import identity
from cirq_qudit_synth.passes.entanglers.multiplexors import prefixes
from cirq_qudit_synth.passes.entanglers.native import LARGEST_MATRIX
from cirq_qudit_synth.passes.entanglers.pair import Pair
from cirq_qudit_synth.passes.entanglers.tables import on_wires
from cirq_qudit_synth.passes.runs import Run, find_runs, with_replacements
from cirq_qudit_synth.synthesis.settings import Settings

# Gives the entanglers on two wires of a list, in this order.
Pairs: TypeAlias = Callable[[Wires], Pair]
# Closed forms compare all entries of a table with each other, for a stack of about so many.
_STACK_ENTRIES = 2**21
# About what a CINC costs between dimensions that no entangler has, over a third qudit.
_BRIDGE = 6


class _Window(NamedTuple):
    """Entries of a run, from one CINC to a later one in the same direction."""

    entries: list[Entry]
    pair: Pair
    layout: tuple[Hashable, ...]
    contents: bytes


class _Cursor(NamedTuple):
    """The members of a run that are still to be converted, and where the results go."""

    entries: Sequence[Entry]
    pairs: Pairs
    members: list[int]
    results: dict[Run, GateList]


class Converter:
    """`usual` gives the entanglers that prices assume for an ordered pair of dimensions."""

    def __init__(self, usual: Callable[[Dims], Pair], settings: Settings) -> None:
        self._usual, self._settings = usual, settings
        self._windows: dict[Hashable, tuple[int, GateList]] = {}
        self._mirrored = cache(partial(on_wires, wires=(1, 0)))
        self._costs: dict[GateList, int] = {}
        self._lists: dict[tuple[GateList, tuple[Pair, Pair] | None], GateList] = {}

    def affords(self, pair: Pair) -> bool:
        """Whether `check` lets CINC be converted on a pair."""
        size = math.prod(pair.dims)
        return pair.keeps_cinc or size <= LARGEST_MATRIX or size**2 <= self._settings.max_operations

    def check(self, pair: Pair) -> None:
        """Refuses a pair whose entangler has too large a matrix to study."""
        if not self.affords(pair):
            job = f"Converting to the target's entangler on dimensions {pair.dims}"
            self._settings.check_size(math.prod(pair.dims) ** 2, job)

    def costs(self, lists: Sequence[GateList]) -> list[int]:
        """How many entanglers each list of CINC becomes. It is remembered for that very list."""
        new = [gates for gates in lists if gates not in self._costs]
        usual = [(gates, partial(self._usual_on, gates)) for gates in new]
        for gates, result in zip(new, self.converted(usual)):
            left = Counter(wires for wires, action in result if isinstance(action, Entangler))
            lost = sum(n for wires, n in left.items() if not self._usual_on(gates, wires).natives)
            self._costs[gates] = result.count + (_BRIDGE - 1) * lost
        return [self._costs[gates] for gates in lists]

    def cost(self, gates: GateList) -> int:
        """`costs` of one list."""
        return self._costs[gates] if gates in self._costs else self.costs([gates])[0]

    def converted(self, lists: Sequence[tuple[GateList, Pairs]]) -> list[GateList]:
        """The lists in the entanglers. One on more than two wires must be on the usual pairs."""
        # A directed coupling agrees with the usual pair one way round, but not the other.
        keys = [
            (gates, (pairs((0, 1)), pairs((1, 0))) if len(gates.dims) == 2 else None)
            for gates, pairs in lists
        ]
        new = {key: pairs for key, (_, pairs) in zip(keys, lists) if key not in self._lists}
        work = [(list(gates), pairs) for (gates, _), pairs in new.items()]
        for key, (entries, _), parts in zip(new, work, self.replacements(work)):
            self._lists[key] = with_replacements(key[0], entries, parts)
        return [self._lists[key] for key in keys]

    def replacements(
        self, lists: Iterable[tuple[Sequence[Entry], Pairs]]
    ) -> list[dict[Run, GateList]]:
        """For each list, lists in the entanglers for runs that together hold every other CINC."""
        results: list[dict[Run, GateList]] = []
        cursors = []
        for entries, pairs in lists:
            results.append({})
            cursors += [_Cursor(entries, pairs, run.members, results[-1]) for run in _runs(entries)]
        while work := [(c, window) for c in cursors if (window := _next_window(c)) is not None]:
            self._convert([window for _, window in work])
            cursors = [cursor for cursor, _ in work]
            for cursor, window in work:
                length, gates = self._windows[window[1:]]
                control, target = window.entries[0][0]
                run = Run({control, target}, cursor.members[:length])
                cursor.results[run] = gates if control < target else self._mirrored(gates)
                del cursor.members[:length]
        return results

    def _usual_on(self, gates: GateList, wires: Wires) -> Pair:
        return self._usual(gates.dims_of(wires))

    def _convert(self, windows: list[_Window]) -> None:
        new = list({w[1:]: w for w in windows if w[1:] not in self._windows}.values())
        for (pair, layout), indices in group_indices((w.pair, w.layout) for w in new).items():
            self.check(pair)
            has_variables = any(isinstance(role, tuple) for role in layout)
            length = 1 if has_variables else max(1, _STACK_ENTRIES // math.prod(pair.dims) ** 2)
            for start in range(0, len(indices), length):
                stack = [new[index] for index in indices[start : start + length]]
                found = self._longest([window.entries for window in stack], pair)
                self._windows.update(zip((window[1:] for window in stack), found))

    def _longest(self, sequences: list[list[Entry]], pair: Pair) -> list[tuple[int, GateList]]:
        """How many entries of each to take at once, and a list for them from control to target."""
        step = pair.step(self._settings)
        found = [(1, step)] * len(sequences)
        is_open = np.ones(len(sequences), dtype=bool)
        for prefix in list(prefixes(sequences, pair.dims))[:0:-1]:
            places = np.flatnonzero(is_open[prefix.members])
            if len(places) and (forms := prefix.diagonal_forms(places)) is not None:
                members = prefix.members[forms[0]]
                for index, gates in pair.diagonals(*forms[1:], prefix.steps * step.count).items():
                    found[members[index]], is_open[members[index]] = (prefix.length, gates), False
        return found


def _runs(entries: Sequence[Entry]) -> list[Run]:
    """Runs on two wires, which go on across phases with variables."""
    plain = [(w, identity(1)) if type(a) is VariablePhases else (w, a) for w, a in entries]
    return find_runs(plain, lambda _: True, 2)


def _next_window(cursor: _Cursor) -> _Window | None:
    """Drops the members before the next CINC to convert, and returns the entries from there on."""
    entries, members = cursor.entries, cursor.members
    for start, index in enumerate(members):
        wires, action = entries[index]
        if type(action) is Entangler and action.matrix is None:
            pair = cursor.pairs(wires)
            if pair.natives and not pair.keeps_cinc:
                del members[:start]
                return _window(entries, members, pair)
    return None


def _window(entries: Sequence[Entry], members: list[int], pair: Pair) -> _Window:
    first = entries[members[0]][0]
    taken: list[Entry] = []
    layout: list[Hashable] = []
    contents: list[bytes] = []
    # The longest walk for a diagonal gate has about a step for each level.
    end, steps = 0, 3 * pair.dims[0] // 2 + 2
    for index in members:
        wires, action = entry = entries[index]
        if isinstance(action, np.ndarray):
            layout.append(wires[0] == first[0])
            contents.append(action.tobytes())
        elif isinstance(action, VariablePhases):
            layout.append((wires[0] == first[0], action.variables, action.angles.tobytes()))
            contents.append(b"")
        elif wires != first or not steps or getattr(action, "matrix", None) is not None:
            break
        else:
            layout.append(None)
            contents.append(b"")
            end, steps = len(layout), steps - 1
        taken.append(entry)
    return _Window(taken[:end], pair, tuple(layout[:end]), b"".join(contents[:end]))


def multiplexor_prefixes(
    entries: Sequence[Entry], dims: Dims
) -> Iterator[tuple[int, int, Array, Array]]:
    """Each prefix that ends in a CINC and is a multiplexor followed by a gate on its control.

    Yields the number of entries, the number of CINC, that gate, and the multiplexor's blocks.
    """
    for prefix in prefixes([entries], dims):
        (control,), (target,) = prefix.after
        yield prefix.length, prefix.steps, control, target @ prefix.blocks[0]

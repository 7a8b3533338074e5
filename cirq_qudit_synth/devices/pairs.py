"""Which entanglers stand on which ordered pairs of a target's qudits."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import cirq

from cirq_qudit_synth.devices.entanglers import (
    Kind,
    Kinds,
    as_kind,
    each_kind,
    has_dims,
    native_gate,
)
from cirq_qudit_synth.gates.operations.qudits import check_qudits
from cirq_qudit_synth.linalg.arrays import Dims, group_indices
from cirq_qudit_synth.linalg.validation import as_dimension
from cirq_qudit_synth.passes.entanglers.native import Native
from cirq_qudit_synth.passes.entanglers.pair import Pair


def as_kinds(value: Any) -> Kinds:
    """The `entangler` of a target. Equal kinds become one object, so that they share their work."""
    known: list[Kind] = []

    def shared(item: Any) -> Kind:
        if not isinstance(item, str | cirq.Gate) or item not in known:
            known.append(as_kind(item))
        return known[known.index(item)]

    def choice(items: Any) -> Kind | tuple[Kind, ...]:
        listed = items if isinstance(items, list | tuple) else [items]
        kinds = tuple({id(kind): kind for kind in map(shared, listed)}.values())
        if not kinds:
            raise ValueError("A list of entanglers must not be empty.")
        return kinds if len(kinds) > 1 else kinds[0]

    if not isinstance(value, Mapping):
        return choice(value)
    if not value:
        raise ValueError("A mapping of entanglers must not be empty.")
    checked = {_as_key(key): choice(items) for key, items in value.items()}
    for key, kinds in checked.items():
        dims = tuple(getattr(end, "dimension", end) for end in key or ())
        for kind in each_kind(kinds) if dims else ():
            if not (has_dims(kind, dims) or has_dims(kind, dims[::-1])):
                raise ValueError(f"The entangler {kind} does not have the dimensions of {key}.")
    order = sorted(checked, key=lambda key: (_names_qudits(key), key or ()))
    return {key: checked[key] for key in order}


def named_pairs(kinds: Kinds) -> list[tuple[cirq.Qid, ...]]:
    """The pairs of qudits that have entanglers of their own."""
    return list(filter(_names_qudits, kinds)) if isinstance(kinds, dict) else []


class Pairs:
    """The entanglers on each ordered pair. `directions` lists the ordered pairs, if order matters.

    Attributes:
        is_uniform: Whether they depend on the dimensions alone.
        choices: The length of the longest list.
    """

    def __init__(
        self,
        kinds: Kinds,
        couplings: Iterable[Sequence[cirq.Qid]],
        directions: Collection[tuple[cirq.Qid, ...]] | None,
    ) -> None:
        self._kinds, self._directions = kinds, directions
        self._couplings = list(couplings) or named_pairs(kinds)
        self.is_uniform = directions is None and not named_pairs(kinds)
        lists = kinds.values() if isinstance(kinds, dict) else [kinds]
        self.choices = max(len(each_kind(listed)) for listed in lists)
        self._natives: dict[tuple[int, Dims], Native] = {}
        self._pairs: dict[Any, Pair] = {}
        self._by_qudits: dict[tuple[cirq.Qid, cirq.Qid], Pair] = {}
        self._usual: dict[Dims, Pair] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # What was learnt about the entanglers is left out of pickles.
        return Pairs, (self._kinds, self._couplings, self._directions)

    def kinds(self, first: cirq.Qid, second: cirq.Qid) -> tuple[Kind, ...]:
        """The entanglers that are named for two qudits in this order, of whatever dimensions."""
        if self._directions is not None and (first, second) not in self._directions:
            return ()
        dims = first.dimension, second.dimension
        return self._listed([(first, second), (second, first), dims, dims[::-1]])

    def on(self, first: cirq.Qid, second: cirq.Qid) -> Pair:
        """The gates on two qudits, with their constructions."""
        if (pair := self._by_qudits.get((first, second))) is None:
            both = self.kinds(first, second), self.kinds(second, first)
            pair = self._pair((first.dimension, second.dimension), *both)
            self._by_qudits[first, second] = pair
        return pair

    def usual(self, dims: Dims) -> Pair:
        """The gates that most couplings of these dimensions have."""
        if dims not in self._usual:
            both = (ends for pair in self._couplings for ends in (pair, pair[::-1]))
            found = [] if self.is_uniform else [self.on(*ends) for ends in both]
            counts = Counter(pair for pair in found if pair.dims == dims and pair.natives)
            listed = self._listed([dims, dims[::-1]]), self._listed([dims[::-1], dims])
            # Prices are for a pair that faces the right way.
            ranked = [pair for pair, _ in counts.most_common() if pair.natives[0][1] == (0, 1)]
            self._usual[dims] = next(itertools.chain(ranked, counts), self._pair(dims, *listed))
        return self._usual[dims]

    def joins_all(self, qudits: Sequence[cirq.Qid]) -> bool:
        """Whether every two of some qudits have an entangler."""
        if self.is_uniform:
            groups = group_indices(qudit.dimension for qudit in qudits).values()
            qudits = [qudits[index] for group in groups for index in group[:2]]
        return all(self.on(*pair).natives for pair in itertools.combinations(qudits, 2))

    def _listed(self, keys: Sequence[Any]) -> tuple[Kind, ...]:
        kinds = self._kinds
        if isinstance(kinds, dict):
            return each_kind(next((kinds[key] for key in (*keys, None) if key in kinds), ()))
        return each_kind(kinds)

    def _pair(self, dims: Dims, forward: Sequence[Kind], backward: Sequence[Kind]) -> Pair:
        natives = self._fitting(forward, dims), self._fitting(backward, dims[::-1])
        if (dims, natives) not in self._pairs:
            self._pairs[dims, natives] = Pair(dims, *natives)
        return self._pairs[dims, natives]

    def _fitting(self, kinds: Sequence[Kind], dims: Dims) -> tuple[Native, ...]:
        fitting = [kind for kind in kinds if has_dims(kind, dims)]
        for kind in fitting:
            if (id(kind), dims) not in self._natives:
                self._natives[id(kind), dims] = native_gate(kind, dims)
        return tuple(self._natives[id(kind), dims] for kind in fitting)


def _as_key(key: Any) -> tuple[Any, ...] | None:
    if key is None:
        return None
    if not isinstance(key, tuple) or len(key) != 2:
        raise TypeError(
            f"Entanglers are listed by a pair of qudits, a pair of dimensions or None, not {key!r}."
        )
    if not any(isinstance(end, cirq.Qid) for end in key):
        return tuple(map(as_dimension, key))
    check_qudits(key)
    return key


def _names_qudits(key: Any) -> bool:
    return key is not None and isinstance(key[0], cirq.Qid)

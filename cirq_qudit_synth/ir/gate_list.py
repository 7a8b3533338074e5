"""The compact circuit that every algorithm writes and every pass rewrites."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cirq_qudit_synth.linalg.arrays import (
    Array,
    Wires,
    apply_to_wires,
    dagger,
    diagonal_matrix,
)
from cirq_qudit_synth.linalg.elementary import identity, increment, level_swap, negation

Tags: TypeAlias = tuple[Hashable, ...]
# Copying the rest of a list in bulk pays only beyond this length.
_SHORT = 32


class Labelled(np.ndarray):
    """A one-qudit gate that knows its name and tags. What is computed from it knows neither."""

    label: Any = None
    tags: Tags = ()

    def __array_wrap__(
        self, array: Array, context: Any = None, return_scalar: bool = False, /
    ) -> Any:  # type: ignore[override]
        return array[()] if return_scalar else array


@dataclass(frozen=True, eq=False)
class Entangler:
    """A two-qudit gate: the canonical CINC, or with a `matrix` a device's own gate.

    Labels and tags belong to the Cirq layers, and passes carry them along unread.
    """

    matrix: Array | None = None
    label: Any = None
    tags: Tags = ()


@dataclass(frozen=True, eq=False)
class OpaqueEntangler:
    """A device's own gate that has symbols, or too large a matrix. Passes only count it."""

    label: Any
    tags: Tags = ()


@dataclass(frozen=True, eq=False)
class Kept:
    """An operation that no pass looks into or moves a gate across."""

    label: Any


@dataclass(frozen=True, eq=False)
class VariablePhases:
    """The one-qudit diagonal gate with angles Σ_j variables[j] · angles[j]."""

    variables: tuple[Any, ...]
    angles: Array
    tags: Tags = ()


class Pulse(NamedTuple):
    """A Givens rotation that a device drives. Like a `Frame`, it is made last and only emitted."""

    j: int
    k: int
    theta: Any
    phi: Any
    tags: Tags = ()


class Frame(NamedTuple):
    """A one-qudit diagonal gate that a device makes by shifting the phases of its drives."""

    angles: tuple[float, ...]


CINC = Entangler()

# A bare array is a one-qudit gate.
Action: TypeAlias = Array | Entangler | OpaqueEntangler | Kept | VariablePhases | Pulse | Frame
Entry: TypeAlias = tuple[Wires, Action]


def labelled(matrix: Array, label: Any, tags: Tags = ()) -> Labelled:
    """A one-qudit gate that comes out as `label` and with `tags`, unless it merges."""
    gate = matrix.view(Labelled)
    gate.label, gate.tags = label, tags
    return gate


def tags_of(action: Action) -> Tags:
    """The tags that an action will come out with."""
    return getattr(action, "tags", ())


def tagged(action: Action, tags: Tags) -> Action:
    """The action with these tags."""
    if isinstance(action, np.ndarray):
        return labelled(action, getattr(action, "label", None), tags)
    if isinstance(action, Entangler | OpaqueEntangler | VariablePhases):
        return replace(action, tags=tags)
    return action._replace(tags=tags) if isinstance(action, Pulse) else action


class GateList:
    """Gates in time order on numbered wires, times a global phase.

    One-qudit gates merge as they are added, so a list with k entanglers on n wires holds at most
    2k + n of them. They may be stacks of matrices: the list then stands for many circuits of one
    layout, which `unstack` takes apart. Matrices are shared and never written to.

    Attributes:
        dims: The dimension of each wire.
        clean: Ancilla wires that algorithms may use. They hold |0⟩ before and after.
        borrowed: Wires in any state that algorithms may use, and must restore.
        variables: What the leading axis of two-dimensional angles in `phases` multiplies, if any.
        phase: The global phase, in radians.
        count: The number of entanglers.
    """

    __slots__ = ("_entries", "_pending", "borrowed", "clean", "count", "dims", "phase", "variables")

    def __init__(self, dims: Iterable[int], clean: Wires = (), borrowed: Wires = ()) -> None:
        self.dims = tuple(dims)
        self.clean = clean
        self.borrowed = borrowed
        self.variables: tuple[Any, ...] = ()
        self.phase: Any = 0.0
        self.count = 0
        self._entries: list[Entry] = []
        # The last one-qudit gate of each wire, still open to merging.
        self._pending: dict[int, Array] = {}

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        # A list inside a pickled gate may predate some attributes.
        for name, value in ({"borrowed": ()} | state[1]).items():
            setattr(self, name, value)

    def blank(self) -> GateList:
        """An empty list on the same wires."""
        other = GateList(self.dims, self.clean, self.borrowed)
        other.variables = self.variables
        return other

    def with_entries(self, entries: list[Entry], phase: float) -> GateList:
        """The list with other one-qudit entries, which are not merged, and a further phase."""
        other = self.blank()
        other._entries, other.count, other.phase = entries, self.count, self.phase + phase
        return other

    def with_tags(self, tags: Tags) -> GateList:
        """The list with tags that its gates carry until a pass merges them with others."""
        if not tags:
            return self
        other = self.blank()
        other.phase = self.phase
        for wires, action in self:
            other.append(wires, tagged(action, tags))
        return other

    def on(self, wires: Sequence[int], dims: Iterable[int]) -> GateList:
        """The list on other wires of dimensions `dims`, its wire i landing on `wires[i]`."""
        other = GateList(dims)
        other.extend(self, wires)
        return other

    def dims_of(self, wires: Iterable[int]) -> tuple[int, ...]:
        """The dimensions of some wires."""
        return tuple(self.dims[wire] for wire in wires)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries + [((w,), matrix) for w, matrix in sorted(self._pending.items())])

    def __len__(self) -> int:
        return len(self._entries) + len(self._pending)

    def local(self, wire: int, matrix: Array) -> None:
        """Adds a one-qudit gate."""
        earlier = self._pending.get(wire)
        self._pending[wire] = matrix if earlier is None else matrix @ earlier

    def phases(self, wire: int, angles: Array) -> None:
        """Adds the one-qudit gate diag(e^{i·angles})."""
        if self.variables and angles.ndim == 2:
            if np.abs(angles).max() > 1e-14:
                self.append((wire,), VariablePhases(self.variables, angles))
            return
        earlier = self._pending.get(wire)
        entries = np.exp(1j * angles)
        self._pending[wire] = (
            diagonal_matrix(entries) if earlier is None else entries[..., None] * earlier
        )

    def append(self, wires: Wires, action: Action) -> None:
        """Adds any entry."""
        self.append_all(((wires, action),))

    def append_all(self, entries: Iterable[Entry]) -> None:
        """Adds entries in time order."""
        mine, pending, count = self._entries, self._pending, 0
        for entry in entries:
            wires, action = entry
            if isinstance(action, np.ndarray):
                earlier = pending.get(wires[0])
                pending[wires[0]] = action if earlier is None else action @ earlier
                continue
            for wire in wires:
                if wire in pending:
                    mine.append(((wire,), pending.pop(wire)))
            mine.append(entry)
            count += type(action) is Entangler or type(action) is OpaqueEntangler
        self.count += count

    def seal(self) -> None:
        """Keeps the one-qudit gates so far from merging with later ones, as level 0 wants."""
        self._entries += [((wire,), matrix) for wire, matrix in self._pending.items()]
        self._pending = {}

    def step(self, control: int, values: Sequence[int], target: int, sign: int = 1) -> None:
        """Adds `sign` = ±1 to the target when the control holds one of `values`.

        It takes `step_cost` CINC: one for each value, or for each other value if they are fewer.
        """
        levels, dimension = self.dims[control], self.dims[target]
        if 2 * len(values) > levels:
            self.local(target, increment(dimension, sign))
            values, sign = [v for v in range(levels) if v not in values], -sign
        for value in values:
            frame = [(control, level_swap(levels, value, levels - 1))] * (value != levels - 1)
            frame += [(target, negation(dimension))] * (sign < 0 and dimension > 2)
            for wire, involution in frame:
                self.local(wire, involution)
            self.append((control, target), CINC)
            for wire, involution in frame:
                self.local(wire, involution)

    def entries_on(self, wires: Sequence[int]) -> list[Entry]:
        """The entries, with wire i landing on `wires[i]`."""
        if len(self.dims) == 2 <= len(wires):
            a, b = wires[0], wires[1]
            moved = {(0,): (a,), (1,): (b,), (0, 1): (a, b), (1, 0): (b, a)}
        else:
            olds = {old for old, _ in self._entries}
            moved = {old: tuple([wires[w] for w in old]) for old in olds}
        entries = [(moved[old], action) for old, action in self._entries]
        for wire, matrix in self._pending.items():
            entries.append(((wires[wire],), matrix))
        return entries

    def extend(self, other: GateList, wires: Sequence[int] | None = None) -> None:
        """Adds a whole list, its wire i landing on `wires[i]`."""
        entries = list(other) if wires is None else other.entries_on(wires)
        self.phase = self.phase + other.phase
        if len(entries) <= _SHORT:
            self.append_all(entries)
            return
        count, body = self.count + other.count, len(other._entries)
        # Only gates up to the first entangler of each open wire can merge; the rest are copied.
        open_wires = self._pending.keys() & (range(len(other.dims)) if wires is None else wires)
        head = 0
        for head, (touched, action) in enumerate(entries[:body], 1):  # noqa: B007
            if not isinstance(action, np.ndarray):
                open_wires.difference_update(touched)
                if not open_wires:
                    break
        self.append_all(entries[:head])
        self._entries += entries[head:body]
        self.append_all(entries[body:])
        self.count = count

    def inverse(self) -> GateList:
        """The inverse of a list of one-qudit gates and CINC, with as many CINC."""
        result = self.blank()
        result.phase = -self.phase
        for wires, action in reversed(list(self)):
            if isinstance(action, np.ndarray):
                result.local(wires[0], dagger(action))
            elif isinstance(action, VariablePhases):
                result.append(wires, replace(action, angles=-action.angles))
            else:
                assert isinstance(action, Entangler) and action.matrix is None
                result.step(wires[0], (self.dims[wires[0]] - 1,), wires[1], -1)
        return result

    def unstack(self, size: int) -> list[GateList]:
        """The `size` separate circuits that a list of stacked matrices stands for."""

        def spread(action: Action) -> Iterable[Any]:
            stacked = isinstance(action, np.ndarray) and action.ndim == 3
            return action if stacked else repeat(action, size)  # type: ignore[return-value]

        columns = [zip(repeat(wires), spread(action)) for wires, action in self._entries]
        rows = zip(*columns) if columns else repeat((), size)
        lists = []
        for entries, phase in zip(rows, np.broadcast_to(self.phase, size).tolist()):
            single = GateList(self.dims, self.clean)
            single._entries, single.count, single.phase = list(entries), self.count, phase
            lists.append(single)
        for wire, matrices in self._pending.items():
            for single, matrix in zip(lists, spread(matrices)):
                single._pending[wire] = matrix
        return lists

    def apply(self, columns: Array) -> Array:
        """The circuit, which holds no barrier or variable, times columns of shape (..., N, m)."""
        columns = columns * np.exp(1j * np.asarray(self.phase))[..., None, None]
        for wires, action in self:
            columns = apply_action(action, columns, self.dims, wires)
        return columns

    def unitary(self) -> Array:
        """The matrix of the circuit."""
        return self.apply(identity(math.prod(self.dims)))


def step_cost(values: Sequence[int], levels: int) -> int:
    """The number of CINC in `GateList.step` on a control of dimension `levels`."""
    return min(len(values), levels - len(values))


def cheapest(candidates: Iterable[GateList]) -> GateList:
    """The first of the lists with the fewest entanglers."""
    return min(candidates, key=lambda gates: gates.count)


def apply_action(action: Action, columns: Array, dims: Sequence[int], wires: Wires) -> Array:
    """A one-qudit gate or an entangler times columns of shape (..., N, m)."""
    if isinstance(action, np.ndarray):
        return apply_to_wires(action, columns, dims, wires)
    assert isinstance(action, Entangler)
    if action.matrix is not None:
        return apply_to_wires(action.matrix, columns, dims, wires)
    first, second = sorted(wires)
    between = math.prod(dims[first + 1 : second])
    after = math.prod(dims[second + 1 :]) * columns.shape[-1]
    result = columns.reshape(-1, dims[first], between, dims[second], after).copy()
    fired = (
        result[:, -1].swapaxes(0, 2) if wires[0] == first else result[:, :, :, -1].swapaxes(0, 1)
    )
    fired[:] = fired[np.arange(-1, len(fired) - 1)]
    return result.reshape(columns.shape)

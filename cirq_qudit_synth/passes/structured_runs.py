"""Replaces runs of steps on three or more wires whose product has a structure that they lack.

Runs are found in one sweep. Only those with many CINC for their wires are multiplied out, at first
on a few vectors, and failed attempts soon stop further ones, so other circuits pay next to nothing.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from cirq_qudit_synth.ir.factors import Dense, Factor, Lowered, Sparse
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.ir.renumbering import on_wires
from cirq_qudit_synth.ir.simulation import apply_factors
from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Array, Dims, fixed_probe
from cirq_qudit_synth.linalg.sparse import Entries
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.passes.step_runs import StepRun, find_step_runs, has_loops
from cirq_qudit_synth.synthesis.competition import best_built
from cirq_qudit_synth.synthesis.lower_bound import parameter_bound
from cirq_qudit_synth.synthesis.lowering import factor_list, structured_lists
from cirq_qudit_synth.synthesis.settings import Settings
from cirq_qudit_synth.synthesis.unitaries.shannon import shannon_cost

_LARGEST_DENSE = 256
_LARGEST_PERMUTATION = 3**8
# A run needs more CINC than this for each wire.
_DENSITY = 4
# Each CINC of a run pays for this many basis states in attempts, its own and the failed ones.
_STATES_PER_CINC = 6
# So many different gates, diagonals aside, do not add up to a structure.
_MOST_DISTINCT = 2000
_ROUNDING = 1e-13


@dataclass
class RunSearch:
    """Searches the steps of one circuit.

    Attributes:
        dims: The dimension of each wire.
        closed_form: The list of a block, on its own wires and then on clean ancillas.
        is_fixed: Whether a block that has no matrix is a unitary without symbols.
        saving: How many times cheaper a replacement must be.
    """

    dims: Dims
    settings: Settings
    closed_form: Callable[[Block], GateList]
    is_fixed: Callable[[Block], bool]
    saving: float = 1.0
    _failed: int = 0
    _known: dict[tuple[Step, ...], tuple[float, Block] | None] = field(default_factory=dict)

    def improved(self, steps: list[Step]) -> list[Step]:
        """Equal steps that cost no more."""
        entangling = [step for step in steps if len(step.wires) > 1]
        if len(self.dims) < 3 or len(entangling) < 2:
            return steps
        if not has_loops([step.wires for step in entangling], len(self.dims)):
            return steps
        runs = self._crowded(steps, self._is_unitary, _LARGEST_DENSE)
        # A greedy run takes in neighbours that spoil it, so narrower rules go first.
        given = steps
        if any(len(step.wires) > 2 for step in entangling):
            nested = self._crowded(steps, self._is_unitary, _LARGEST_DENSE, grows=False)
            steps = self._replaced(steps, nested)
        elif not runs:
            return steps
        is_monomial = cache(self._is_monomial)
        steps = self._replaced(steps, self._crowded(steps, is_monomial, _LARGEST_PERMUTATION))
        if steps is not given:
            runs = self._crowded(steps, self._is_unitary, _LARGEST_DENSE)
        return self._replaced(steps, runs)

    def _is_unitary(self, block: Block) -> bool:
        if block.matrix is not None:
            return block.task in (None, "unitary")
        return not block.is_kept and self.is_fixed(block)

    def _is_monomial(self, block: Block) -> bool:
        if math.prod(block.dims) > _LARGEST_PERMUTATION or not self._is_unitary(block):
            return False
        if block.matrix is not None:
            return np.count_nonzero(np.abs(block.matrix) > _ROUNDING) == len(block.matrix)
        return _as_permutation(block.factors(), block.dims, _ROUNDING) is not None

    def _crowded(
        self, steps: list[Step], admits: Callable[[Block], bool], largest: int, grows: bool = True
    ) -> list[tuple[int, StepRun]]:
        """The runs that have many CINC for their wires, with their counts, the longest first."""
        counted = [
            (self._count(steps, run), run)
            for run in find_step_runs(steps, self.dims, admits, largest, grows)
            # A run whose steps form a tree on its wires joins them as cheaply as any.
            if 2 < len(run.wires) <= run.links and not _is_too_varied(steps, run)
        ]
        crowded = [(count, run) for count, run in counted if count > _DENSITY * len(run.wires)]
        return sorted(crowded, key=lambda pair: -pair[0])

    def _count(self, steps: list[Step], run: StepRun) -> int:
        """The CINC of a run, given that fits bring the steps on one pair down to the bound."""
        totals: dict[int, int] = defaultdict(int)
        streak_on: dict[int, int] = {}
        for index in sorted(run.members):
            wires, block, _ = steps[index]
            if len(wires) > 1:
                first = streak_on.get(wires[0], index)
                if (
                    len(wires) > 2
                    or set(wires) != set(steps[first].wires)
                    or first != streak_on.get(wires[1])
                ):
                    first = index
                streak_on.update(dict.fromkeys(wires, first))
                totals[first] += self.closed_form(block).count
        return sum(min(total, _bound(steps[first].block.dims)) for first, total in totals.items())

    def _replaced(self, steps: list[Step], runs: list[tuple[int, StepRun]]) -> list[Step]:
        settings = self.settings.shared_by(max(len(runs), 1))
        taken: set[int] = set()
        at_end: dict[int, tuple[Step, list[int]]] = {}
        for count, run in runs:
            wires = tuple(sorted(run.wires))
            edges = [index for index in run.before + run.after if index not in taken]
            found = []
            for members in (sorted(run.members), sorted(run.members + edges)):
                local = tuple(
                    Step(tuple(map(wires.index, steps[i].wires)), steps[i].block) for i in members
                )
                if local not in self._known:
                    dims = tuple(self.dims[wire] for wire in wires)
                    self._known[local] = self._cheaper(local, dims, count, settings)
                if (known := self._known[local]) is not None:
                    found.append((*known, members))
            if found:
                _, block, members = min(found, key=lambda each: each[0])
                taken.update(members)
                first, *others = (steps[index].tags for index in members)
                tags = tuple(tag for tag in first if all(tag in other for other in others))
                at_end[max(run.members)] = Step(wires, block, tags), run.after
        if not at_end:
            return steps
        # One-qudit steps that followed the run on their wire must follow its replacement.
        moved = taken.union(*(after for _, after in at_end.values()))
        result = []
        for index, step in enumerate(steps):
            if index in at_end:
                result += [
                    at_end[index][0],
                    *(steps[i] for i in at_end[index][1] if i not in taken),
                ]
            elif index not in moved:
                result.append(step)
        return result

    def _cheaper(
        self, steps: Sequence[Step], dims: Dims, count: int, settings: Settings
    ) -> tuple[float, Block] | None:
        """The price and the block of a replacement for some steps, if one pays."""
        size = math.prod(dims)
        if self._failed + size > _STATES_PER_CINC * count:
            return None
        product = _product([f for step in steps for f in _factors(step)], dims, settings.tolerance)
        if product is None:
            return None
        first = next(step for step in steps if len(step.wires) > 1)
        old = factor_list(
            [], dims, settings, self.closed_form(first.block).dims[len(first.wires) :]
        )
        for step in steps:
            old.extend(self.closed_form(step.block), step.wires + old.clean)
        old = cancel_steps(old, settings.tolerance)

        def build(limited: Settings) -> GateList:
            if isinstance(product, Sparse):
                return factor_list([product], dims, limited)
            return structured_lists(product.matrix[None], dims, limited).get(0, old)

        new = best_built([lambda _: old, build], settings)
        # Later passes would have brought the old steps down to `count`.
        share = min(1.0, count / max(old.count, 1))
        if self.saving * (price := settings.price(new)) < share * settings.price(old):
            return price, Block(dims, describe=lambda: [Lowered(product.wires, new)])
        self._failed += size
        return None


def _is_too_varied(steps: list[Step], run: StepRun) -> bool:
    blocks = {steps[index].block for index in run.members}
    return sum(block.angles is None for block in blocks) > _MOST_DISTINCT


@cache
def _bound(dims: Dims) -> int:
    return parameter_bound(dims, math.prod(dims)) if len(dims) == 2 else shannon_cost(dims)


def _factors(step: Step) -> Sequence[Factor]:
    if step.block.matrix is not None:
        return [Dense(step.wires, step.block.matrix)]
    return on_wires(step.block.factors(), step.wires)


def _applied(factors: Sequence[Factor], dims: Dims, columns: Array) -> Array:
    apply_factors(factors, columns.reshape(*dims, -1))
    return columns


def _product(factors: Sequence[Factor], dims: Dims, tolerance: float) -> Dense | Sparse | None:
    """The factors as one, unless its first and last columns are too full to hold structure."""
    size = math.prod(dims)
    ends = np.zeros((size, 2))
    ends[0, 0] = ends[-1, 1] = 1
    images = _applied(factors, dims, np.hstack([_permutation_probes(size), ends]))
    sparse = _permutation_with(images[:, :3], dims, tolerance)
    if sparse is not None or size > _LARGEST_DENSE:
        return sparse
    if np.count_nonzero(np.abs(images[:, 3:]) > tolerance) > size:
        return None
    return Dense(tuple(range(len(dims))), _applied(factors, dims, np.eye(size, dtype=complex)))


def _as_permutation(factors: Sequence[Factor], dims: Dims, tolerance: float) -> Sparse | None:
    images = _applied(factors, dims, _permutation_probes(math.prod(dims)))
    return _permutation_with(images, dims, tolerance)


def _permutation_probes(size: int) -> Array:
    """A permutation with phases shows in its action on two vectors. A random one checks it."""
    probe = np.exp(1j * np.angle(fixed_probe(0, size)))
    return np.stack([np.ones(size), np.arange(size), probe], axis=1)


def _permutation_with(images: Array, dims: Dims, tolerance: float) -> Sparse | None:
    size = len(images)
    (phases, numbers, result), probe = images.T, _permutation_probes(size)[:, 2]
    sources = np.round((numbers * phases.conj()).real).astype(int) % size
    if (
        np.abs(result - phases * probe[sources]).max() + np.abs(np.abs(phases) - 1).max()
        > tolerance
    ):
        return None
    return Sparse(tuple(range(len(dims))), Entries(np.arange(size), sources, phases).matrix(size))

"""The options that all entry points share, checked once."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import cirq

from cirq_qudit_synth.devices.target import Target
from cirq_qudit_synth.gates.collector import collector_paused
from cirq_qudit_synth.gates.decomposition import borrowed_ancillas
from cirq_qudit_synth.gates.operations.classification import is_lowered
from cirq_qudit_synth.gates.operations.qudits import InputLevels, as_input_levels, check_qudits
from cirq_qudit_synth.linalg.validation import as_integer, as_real
from cirq_qudit_synth.synthesis.numerical.memory import check_fit_size
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL, DEFAULT_MAX_OPERATIONS, Settings
from cirq_qudit_synth.transformers.methods import SynthesisMethod, find_method
from cirq_qudit_synth.transformers.methods.default import AUTO, NUMERICAL, SHANNON

_LEAST_ATOL = 1e-13
_LARGEST_ATOL = 1e-3


@dataclass(frozen=True)
class Options:
    """What one call was asked to do."""

    settings: Settings
    method: SynthesisMethod
    target: Target | None = None
    ancillas: tuple[cirq.Qid, ...] = ()
    qubit_manager: cirq.QubitManager | None = None
    context: cirq.TransformerContext = field(default_factory=cirq.TransformerContext)
    input_levels: InputLevels = None
    # For `route`: the device qudits on which some of the circuit's must start. None does not route.
    initial_map: Mapping[cirq.Qid, cirq.Qid] | None = None

    def ignores(self, operation: cirq.Operation) -> bool:
        """Whether the operation has one of the context's `tags_to_ignore`."""
        tags = operation.tags
        return bool(tags) and any(tag in self.context.tags_to_ignore for tag in tags)

    def allows(self, operation: cirq.Operation) -> bool:
        """Whether the operation may stand in the output."""
        if self.target is None:
            return is_lowered(operation)
        return self.target._broken_rule(operation) is None

    @property
    def fit_level(self) -> int:
        """The level at which runs are resynthesised; below 2 they are not."""
        return self.method.fit_levels[self.settings.level]

    @property
    def is_automatic(self) -> bool:
        """Whether the method may choose any construction."""
        return self.method in (AUTO, NUMERICAL)

    @property
    def is_own(self) -> bool:
        """Whether the method is neither a paper's nor a plugin."""
        return self.is_automatic or self.method is SHANNON

    @contextmanager
    def running(
        self, widest: Sequence[cirq.Qid], taken: Collection[cirq.Qid] = ()
    ) -> Iterator[Options]:
        """The options of a job, with the manager's ancillas for an operation on `widest` qudits."""
        # Others' code may need the collector.
        is_alone = self.is_own and self.settings.executor is None
        with (
            collector_paused() if is_alone else nullcontext(),
            borrowed_ancillas(self.qubit_manager, widest) as borrowed,
        ):
            usable = [q for q in borrowed if self.target is None or self.target._has_qudit(q)]
            yield replace(self, ancillas=(*self.ancillas, *(q for q in usable if q not in taken)))

    def for_part(self) -> Options:
        """The options for a part that is compiled alone: exactly, and for every input."""
        exact = replace(self.settings, max_infidelity=0.0)
        return replace(self, settings=exact, input_levels=None, initial_map=None)

    @property
    def is_on_device(self) -> bool:
        """Whether the target has another entangler than CINC, or couples only some pairs."""
        target = self.target
        return target is not None and (target.entangler != "cinc" or target._couplings is not None)


def checked_options(
    *,
    method: str | SynthesisMethod = "auto",
    optimization_level: int = 2,
    target: Target | None = None,
    atol: float = DEFAULT_ATOL,
    seed: int | None = 0,
    progress: bool | None = None,
    executor: Executor | None = None,
    max_infidelity: float | None = None,
    max_operations: int = DEFAULT_MAX_OPERATIONS,
    max_fit_size: int | None = None,
    input_levels: Any = None,
    ancillas: Sequence[cirq.Qid] = (),
    qubit_manager: cirq.QubitManager | None = None,
    context: cirq.TransformerContext | None = None,
) -> Options:
    """Raises `ValueError` or `TypeError` for a bad option. See `synthesize_unitary` for each."""
    chosen = find_method(method)
    level = as_integer(optimization_level, "optimization_level")
    if not 0 <= level <= 3:
        raise ValueError(f"optimization_level must be 0, 1, 2 or 3, not {level}.")
    if not _LEAST_ATOL <= as_real(atol, "atol") <= _LARGEST_ATOL:
        raise ValueError(f"atol must be from {_LEAST_ATOL:g} to {_LARGEST_ATOL:g}, not {atol}.")
    infidelity = 0.0 if max_infidelity is None else as_real(max_infidelity, "max_infidelity")
    if not 0 <= infidelity < 1:
        raise ValueError(f"max_infidelity must be at least 0 and below 1, not {max_infidelity}.")
    if infidelity and chosen.fit_levels[level] < 2:
        raise ValueError(
            f"max_infidelity needs numerical fits, which method {chosen.name!r} does not make at "
            f"optimization_level={level}."
        )
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, not {progress!r}.")
    for name, value, kind in (
        ("target", target, Target),
        ("executor", executor, Executor),
        ("qubit_manager", qubit_manager, cirq.QubitManager),
        ("context", context, cirq.TransformerContext),
    ):
        if value is not None and not isinstance(value, kind):
            raise TypeError(f"{name} must be of type {kind.__name__}, not {value!r}.")
    if not isinstance(ancillas, Sequence):
        raise TypeError(f"ancillas must be a sequence of cirq.Qid, not {ancillas!r}.")
    check_qudits(ancillas)
    settings = Settings(
        level=level,
        tolerance=atol / 100,
        max_operations=as_integer(max_operations, "max_operations", 1),
        seed=0 if seed is None else as_integer(seed, "seed", 0),
        max_infidelity=infidelity,
        executor=executor,
        progress=progress,
        max_fit_size=None if max_fit_size is None else as_integer(max_fit_size, "max_fit_size", 0),
    )
    if settings.max_fit_size:
        check_fit_size(settings.max_fit_size)
    context = context or cirq.TransformerContext()
    return Options(
        settings,
        chosen,
        target,
        tuple(ancillas),
        qubit_manager,
        context,
        as_input_levels(input_levels),
    )

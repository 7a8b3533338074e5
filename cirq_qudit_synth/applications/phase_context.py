"""Diagonal gates given as runs of equal phases, by the method of Beer and Dziemba.

Nothing here builds a vector or a matrix of the register's size. A signed expansion is a sequence
of pairs (s, m), each standing for s·dᵐ with s = ±1. With mixed dimensions, dᵐ is the number of
states of the last m qudits.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import Any

import cirq

from cirq_qudit_synth.gates import CascadedEntanglerGate, DiagonalGate, IncGate
from cirq_qudit_synth.gates.collector import collector_paused
from cirq_qudit_synth.gates.emission import Wiring, circuit_on
from cirq_qudit_synth.gates.operations.qudits import as_qudits, check_qudits
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.linalg.validation import as_dims, as_integer, as_real
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.synthesis.papers.phase_context import expansions
from cirq_qudit_synth.synthesis.papers.phase_context.blocks import add_jump
from cirq_qudit_synth.synthesis.papers.phase_context.entanglers import Increment, cascade, on_ladder
from cirq_qudit_synth.synthesis.papers.phase_context.runs import Jump, jumps_between
from cirq_qudit_synth.synthesis.settings import Settings

__all__ = [
    "CascadedEntanglerGate",
    "cascaded_entangler_circuit",
    "control_levels",
    "optimal_expansion",
    "standard_expansion",
    "synthesize_phase_context",
]

_STAGES = ("entanglers", "multi_controlled", "two_controls", "cinc")


def synthesize_phase_context(
    angles: Sequence[float],
    lengths: Sequence[int],
    qudits: Sequence[cirq.Qid] | Sequence[int],
    *,
    ancillas: Sequence[cirq.Qid],
    stage: str = "cinc",
) -> cirq.Circuit:
    """The diagonal gate with e^{i·angles[j]} on a run of `lengths[j]` basis states, for each j.

    For k runs the circuit is a global phase and k - 1 blocks: a cascaded entangler into the first
    ancilla, a phase gate on that ancilla, and the entangler's inverse.

    Args:
        angles: The phase of each run, in radians.
        lengths: The size of each run, in big-endian order. Together they cover the register.
        qudits: The register, or its dimensions, which stand for `cirq.LineQid`s.
        ancillas: Qudits of any dimension in |0⟩, which are returned to |0⟩. One is needed. On n
            qudits up to n - 1 are useful, and the stage "two_controls" may need as many.
        stage: How far to decompose. "entanglers" stops at `CascadedEntanglerGate`s,
            "multi_controlled" at INC gates with any number of controls, "two_controls" at INC
            gates with at most two, and "cinc" at CINC and one-qudit gates.

    Raises:
        ValueError: The runs do not cover the register, the ancillas are too few, a qudit is
            repeated, or the stage is unknown.
        TypeError: An argument has the wrong type.
    """
    if stage not in _STAGES:
        raise ValueError(f"stage must be one of {_STAGES}, not {stage!r}.")
    register = as_qudits(qudits)
    everything = _with_ancillas(register, ancillas)
    if len(everything) == len(register):
        raise ValueError("Phase-context synthesis needs at least one ancilla, but got none.")
    first, jumps = _checked_runs(angles, lengths, cirq.qid_shape(register))
    if stage == "cinc":
        return _lowered(first, jumps, everything, len(register))
    flag, *spare = everything[len(register) :]
    operations: list[cirq.Operation] = []
    if first:
        operations.append(cirq.global_phase_operation(cmath.exp(1j * first)))
    for length, angle in jumps:
        gate = CascadedEntanglerGate(length, cirq.qid_shape(register), flag.dimension)
        entangler: list[cirq.Operation] = [gate.on(*register, flag)]
        if stage != "entanglers":
            rungs = spare if stage == "two_controls" else None
            # The rungs stay as they are across the phase gate, and the inverse cleans them.
            entangler = _increments(gate, register, flag, rungs)[0]
        phase = DiagonalGate([0, angle] + [0] * (flag.dimension - 2), (flag.dimension,))
        operations += [*entangler, phase.on(flag), *map(cirq.inverse, reversed(entangler))]
    return circuit_on(register, operations)


def cascaded_entangler_circuit(
    length: int,
    qudits: Sequence[cirq.Qid] | Sequence[int],
    target: cirq.Qid,
    *,
    expansion: Sequence[tuple[int, int]] | None = None,
    ancillas: Sequence[cirq.Qid] | None = None,
) -> cirq.Circuit:
    """Controlled INC gates that add one to `target` on the last `length` states of `qudits`.

    Args:
        length: The number of basis states, counted from the end.
        qudits: The register, or its dimensions, which stand for `cirq.LineQid`s.
        target: A qudit in any state.
        expansion: A signed expansion of `length`, by default the optimal one. Summed from its
            highest term down, it must stay positive and within the register's size.
        ancillas: Without them there is one gate for each term. With them no gate has more than two
            controls; a term with c controls needs c - 2. They hold |0⟩ before and after.
    """
    register = as_qudits(qudits)
    _with_ancillas(_with_ancillas(register, [target]), () if ancillas is None else ancillas)
    dims = cirq.qid_shape(register)
    gate = CascadedEntanglerGate(length, dims, target.dimension, expansion=expansion)
    steps, cleaning = _increments(gate, register, target, ancillas)
    return circuit_on((*register, target), steps + cleaning)


def optimal_expansion(length: int, dims: Sequence[int]) -> tuple[tuple[int, int], ...]:
    """The signed expansion of `length` with the fewest control levels, by dynamic programming."""
    shape = as_dims(dims)
    return expansions.optimal_terms(expansions.as_length(length, shape), shape)


def standard_expansion(length: int, dims: Sequence[int]) -> tuple[tuple[int, int], ...]:
    """The expansion of `length` by its ordinary digits."""
    shape = as_dims(dims)
    return expansions.standard_terms(expansions.as_length(length, shape), shape)


def control_levels(expansion: Sequence[tuple[int, int]], dims: Sequence[int]) -> int:
    """The number of controls in all the gates of an expansion: n - m for each term (s, m)."""
    shape = as_dims(dims)
    return expansions.count_controls(expansions.as_expansion(expansion, shape), shape)


def _with_ancillas(qudits: tuple[cirq.Qid, ...], ancillas: Any) -> tuple[cirq.Qid, ...]:
    if not isinstance(ancillas, Sequence):
        raise TypeError(f"ancillas must be a sequence of cirq.Qid, not {ancillas!r}.")
    check_qudits([*qudits, *ancillas])
    return (*qudits, *ancillas)


def _checked_runs(angles: Any, lengths: Any, dims: Dims) -> tuple[float, list[Jump]]:
    """The first angle, and the jumps after it."""
    for name, values in (("angles", angles), ("lengths", lengths)):
        if not isinstance(values, Iterable):
            raise TypeError(
                f"{name} must be a sequence with an entry for each run, not {values!r}."
            )
    phases = [as_real(angle, "An angle") for angle in angles]
    sizes = [as_integer(length, "The length of a run", 1) for length in lengths]
    if len(phases) != len(sizes):
        raise ValueError(f"There are {len(phases)} angles for {len(sizes)} lengths.")
    if sum(sizes) != math.prod(dims):
        raise ValueError(
            f"The runs cover {sum(sizes)} states, but dimensions {dims} have {math.prod(dims)}."
        )
    return phases[0], jumps_between(phases, sizes)


def _lowered(
    first: float, jumps: Sequence[Jump], qudits: Sequence[cirq.Qid], count: int
) -> cirq.Circuit:
    """The circuit in CINC, on `count` qudits of the register followed by the ancillas."""
    gates = GateList(cirq.qid_shape(qudits), tuple(range(count, len(qudits))))
    gates.phase, settings = first, Settings(progress=None)
    with collector_paused():
        for jump in jumps:
            add_jump(gates, tuple(range(count)), jump)
        gates = cancel_steps(gates, settings.tolerance)
        return Wiring(qudits).circuit(gates, range(count), settings)


def _increments(
    gate: CascadedEntanglerGate,
    register: Sequence[cirq.Qid],
    target: cirq.Qid,
    rungs: Sequence[cirq.Qid] | None,
) -> tuple[list[cirq.Operation], list[cirq.Operation]]:
    """The gate as controlled INC gates, and those that then clean the rungs, if any are given."""
    count, qudits = len(register), (*register, target, *(rungs or ()))
    steps = cascade(gate.expansion, tuple(range(count)), cirq.qid_shape(register), count)
    missing = max((len(step.controls) - 2 for step in steps), default=0) - len(rungs or ())
    if rungs is not None and missing > 0:
        raise ValueError(
            f"Gates with two controls need {missing} more ancilla{'s' * (missing > 1)} for the "
            f"length {gate.length}."
        )

    def operation(step: Increment) -> cirq.Operation:
        controls = [qudits[wire] for wire, _ in step.controls]
        inc = IncGate(qudits[step.target].dimension, step.sign).on(qudits[step.target])
        return inc.controlled_by(*controls, control_values=[levels for _, levels in step.controls])

    steps, cleaning = on_ladder(steps, [(wire, 2) for wire in range(count + 1, len(qudits))])
    return list(map(operation, steps)), list(map(operation, cleaning))

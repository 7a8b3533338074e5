"""The closed forms behind `cirq.decompose`, with ancillas only when they are offered."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import cirq

from cirq_qudit_synth.gates.collector import collector_paused
from cirq_qudit_synth.gates.emission import Wiring
from cirq_qudit_synth.ir.factors import Factor
from cirq_qudit_synth.passes.cancellation import cancel_steps
from cirq_qudit_synth.synthesis.controls.ancilla_ladder import useful_ancillas
from cirq_qudit_synth.synthesis.lowering import factor_list
from cirq_qudit_synth.synthesis.settings import Settings

# Cirq gives this prefix to the manager that it makes up when the caller offered none.
_UNASKED = "_decompose_protocol"


@contextmanager
def borrowed_ancillas(
    manager: cirq.QubitManager | None, qudits: Sequence[cirq.Qid]
) -> Iterator[list[cirq.Qid]]:
    """As many clean ancillas as an operation on `qudits` can use, if the manager is a caller's."""
    if manager is None or len(qudits) < 3:
        yield []
        return
    levels = max(qudit.dimension for qudit in qudits)
    ancillas = manager.qalloc(useful_ancillas(len(qudits) - 1, levels), dim=levels)
    try:
        yield [
            ancilla
            for ancilla in ancillas
            if ancilla not in qudits and not getattr(ancilla, "prefix", "").startswith(_UNASKED)
        ]
    finally:
        manager.qfree(ancillas)


def decompose_factors(
    factors: Sequence[Factor], qudits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None
) -> list[cirq.Operation]:
    """The operations of some factors at optimisation level 1."""
    settings = Settings(progress=None)
    manager = None if context is None else context.qubit_manager
    with collector_paused(), borrowed_ancillas(manager, qudits) as ancillas:
        gates = factor_list(factors, cirq.qid_shape(qudits), settings, cirq.qid_shape(ancillas))
        return Wiring([*qudits, *ancillas]).operations(cancel_steps(gates, settings.tolerance))

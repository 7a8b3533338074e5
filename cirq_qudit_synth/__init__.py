"""The qudit transpiler for Cirq: exact circuits of CINC and one-qudit gates, or of pulses."""

import importlib
from typing import TYPE_CHECKING, Any

from cirq_qudit_synth import _moved  # noqa: F401
from cirq_qudit_synth.analysis import CircuitSummary, equivalent, lower_bound, max_error, summarize
from cirq_qudit_synth.devices import Target, pulse_table
from cirq_qudit_synth.devices.calibration import Calibration
from cirq_qudit_synth.devices.schedules import schedule
from cirq_qudit_synth.gates import (
    Barrier,
    CascadedEntanglerGate,
    CFlipGate,
    CIncGate,
    CliffordGate,
    ClockGate,
    CPhaseGate,
    CSumGate,
    CZGate,
    DecayChannel,
    DephasingChannel,
    DepolarizingChannel,
    DiagonalGate,
    EvolutionGate,
    ExchangeGate,
    FourierGate,
    GivensGate,
    Hamiltonian,
    HouseholderGate,
    IncGate,
    KrausChannel,
    LeakageChannel,
    LevelSwapGate,
    LightShiftGate,
    MSGate,
    MultiplexorGate,
    PermutationGate,
    PowerGate,
    QftGate,
    StatePreparationGate,
    SwapGate,
    UnitaryGate,
)
from cirq_qudit_synth.gates.hamiltonians.trotter import trotter_circuit
from cirq_qudit_synth.transformers import (
    CIncTargetGateset,
    SynthesisMethod,
    SynthesisRequest,
    available_methods,
    cancel_cincs,
    decompose_operation,
    drop_identities,
    is_lowered,
    level_passes,
    lower_operations,
    merge_diagonals,
    merge_one_qudit_gates,
    resynthesize_runs,
    route,
    synthesize_isometry,
    synthesize_state,
    synthesize_unitary,
    transpile,
)
from cirq_qudit_synth.transformers.embedding.embed import Embedding, embed_qubits
from cirq_qudit_synth.transformers.embedding.results import DecodedResult
from cirq_qudit_synth.transformers.preparation import synthesize_mps

if TYPE_CHECKING:
    from cirq_qudit_synth import applications, operators, plots
    from cirq_qudit_synth.files import load, save

__version__ = "0.1.0"

__all__ = [
    "Barrier",
    "CFlipGate",
    "CIncGate",
    "CIncTargetGateset",
    "CPhaseGate",
    "CSumGate",
    "CZGate",
    "Calibration",
    "CascadedEntanglerGate",
    "CircuitSummary",
    "CliffordGate",
    "ClockGate",
    "DecayChannel",
    "DecodedResult",
    "DephasingChannel",
    "DepolarizingChannel",
    "DiagonalGate",
    "Embedding",
    "EvolutionGate",
    "ExchangeGate",
    "FourierGate",
    "GivensGate",
    "Hamiltonian",
    "HouseholderGate",
    "IncGate",
    "KrausChannel",
    "LeakageChannel",
    "LevelSwapGate",
    "LightShiftGate",
    "MSGate",
    "MultiplexorGate",
    "PermutationGate",
    "PowerGate",
    "QftGate",
    "StatePreparationGate",
    "SwapGate",
    "SynthesisMethod",
    "SynthesisRequest",
    "Target",
    "UnitaryGate",
    "applications",
    "available_methods",
    "cancel_cincs",
    "decompose_operation",
    "drop_identities",
    "embed_qubits",
    "equivalent",
    "is_lowered",
    "level_passes",
    "load",
    "lower_bound",
    "lower_operations",
    "max_error",
    "merge_diagonals",
    "merge_one_qudit_gates",
    "operators",
    "plots",
    "pulse_table",
    "resynthesize_runs",
    "route",
    "save",
    "schedule",
    "summarize",
    "synthesize_isometry",
    "synthesize_mps",
    "synthesize_state",
    "synthesize_unitary",
    "transpile",
    "trotter_circuit",
]


def __getattr__(name: str) -> Any:
    """Loads the last layer on first use, which keeps importing the package quick."""
    if name in ("load", "save"):
        return getattr(importlib.import_module(f"{__name__}.files"), name)
    if name in ("applications", "operators", "plots"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

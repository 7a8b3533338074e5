"""The `cirq.Gate` classes, and the one place where a gate list becomes Cirq operations."""

from cirq_qudit_synth.gates.barrier import Barrier
from cirq_qudit_synth.gates.cascaded_entangler import CascadedEntanglerGate
from cirq_qudit_synth.gates.channels import (
    DecayChannel,
    DephasingChannel,
    DepolarizingChannel,
    KrausChannel,
    LeakageChannel,
)
from cirq_qudit_synth.gates.clifford import CliffordGate
from cirq_qudit_synth.gates.controlled import ControlledQuditGate
from cirq_qudit_synth.gates.hamiltonians.evolution import EvolutionGate
from cirq_qudit_synth.gates.hamiltonians.hamiltonian import Hamiltonian
from cirq_qudit_synth.gates.matrix import DiagonalGate, MultiplexorGate, UnitaryGate
from cirq_qudit_synth.gates.native import ExchangeGate, LightShiftGate, MSGate
from cirq_qudit_synth.gates.one_qudit import (
    ClockGate,
    FourierGate,
    GivensGate,
    IncGate,
    LevelSwapGate,
)
from cirq_qudit_synth.gates.permutation import PermutationGate
from cirq_qudit_synth.gates.power import PowerGate
from cirq_qudit_synth.gates.qft import QftGate
from cirq_qudit_synth.gates.serialization import register_json
from cirq_qudit_synth.gates.two_qudit import (
    CFlipGate,
    CIncGate,
    CPhaseGate,
    CSumGate,
    CZGate,
    SwapGate,
)
from cirq_qudit_synth.gates.vector import HouseholderGate, StatePreparationGate

__all__ = [
    "Barrier",
    "CFlipGate",
    "CIncGate",
    "CPhaseGate",
    "CSumGate",
    "CZGate",
    "CascadedEntanglerGate",
    "CliffordGate",
    "ClockGate",
    "ControlledQuditGate",
    "DecayChannel",
    "DephasingChannel",
    "DepolarizingChannel",
    "DiagonalGate",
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
    "UnitaryGate",
]

register_json(*(globals()[name] for name in __all__))

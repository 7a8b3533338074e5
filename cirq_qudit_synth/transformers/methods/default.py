"""The package's own methods. They return gate lists, which need no lowering."""

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.synthesis.lowering import unitary_lists
from cirq_qudit_synth.synthesis.states.isometries import isometry_list
from cirq_qudit_synth.synthesis.unitaries.recursion import shannon_lists
from cirq_qudit_synth.transformers.methods.interface import TASKS, SynthesisMethod, SynthesisRequest


def _closed_form(request: SynthesisRequest) -> GateList:
    if request.task != "unitary":
        return isometry_list(request.columns, request.dims, request.settings)
    spare = tuple(ancilla.dimension for ancilla in request.ancillas)
    return unitary_lists(request.columns[None], request.dims, request.settings, spare)[0]


def _shannon(request: SynthesisRequest) -> GateList:
    return shannon_lists(request.columns[None], request.dims, request.settings)[0]


AUTO = SynthesisMethod(
    "auto",
    _closed_form,
    description="Structure, the block Shannon decomposition and fits, as the level allows",
    tasks=TASKS,
    fit_levels=(0, 1, 2, 3),
)
NUMERICAL = SynthesisMethod(
    "numerical",
    _closed_form,
    description="Fits every block up to size 36, at any level; closed forms for the rest",
    tasks=TASKS,
    fit_levels=(3, 3, 3, 3),
)
SHANNON = SynthesisMethod(
    "shannon", _shannon, description="The block Shannon decomposition alone, in closed form"
)
METHODS = (AUTO, SHANNON, NUMERICAL)

"""Reading and writing circuits, matrices and states."""

from cirq_qudit_synth.files.circuits.bqskit_circuits import from_bqskit, to_bqskit
from cirq_qudit_synth.files.circuits.mqt_qudits import from_mqt, to_mqt
from cirq_qudit_synth.files.contents import FileContents
from cirq_qudit_synth.files.loading import load, load_with_dimensions
from cirq_qudit_synth.files.saving import save

__all__ = [
    "FileContents",
    "from_bqskit",
    "from_mqt",
    "load",
    "load_with_dimensions",
    "save",
    "to_bqskit",
    "to_mqt",
]

"""Reading and writing circuits, matrices and states."""

from cirq_qudit_synth.files.contents import FileContents
from cirq_qudit_synth.files.loading import load, load_with_dimensions
from cirq_qudit_synth.files.saving import save

__all__ = ["FileContents", "load", "load_with_dimensions", "save"]

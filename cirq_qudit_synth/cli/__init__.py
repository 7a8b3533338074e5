"""The `qudit-synth` command."""

from cirq_qudit_synth.cli.program import main

__all__ = ["main"]

"""Runs the command line as `python -m cirq_qudit_synth`."""

import sys

from cirq_qudit_synth.cli import main

if __name__ == "__main__":
    sys.exit(main())

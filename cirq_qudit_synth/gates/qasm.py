"""OpenQASM for gates that act on qubits."""

from collections.abc import Sequence

import cirq
import numpy as np

_ROUNDING = 1e-12
_NAMED = {"x": cirq.X, "z": cirq.Z, "h": cirq.H, "cx": cirq.CX, "cz": cirq.CZ, "ccx": cirq.CCX}
_MATRICES = {name: cirq.unitary(gate) for name, gate in _NAMED.items()}


def qasm_statement(
    gate: cirq.Gate | cirq.Operation, qubits: Sequence[cirq.Qid], args: cirq.QasmArgs
) -> str | None:
    """The one statement that equals a gate up to a global phase, or None to have it decomposed.

    It is never several statements, since Cirq puts a classical control on the first alone.
    """
    if len(qubits) > 3 or any(qubit.dimension != 2 for qubit in qubits):
        return None
    matrix = cirq.unitary(gate, None)
    if matrix is None:
        return None
    args.validate_version("2.0", "3.0")
    operands = ",".join(args.format("{0}", qubit) for qubit in qubits)
    for name, named in _MATRICES.items():
        if named.shape == matrix.shape and np.abs(named - matrix).max() <= _ROUNDING:
            return f"{name} {operands};\n"
    if len(qubits) > 1:
        return None
    before, turn, after = cirq.deconstruct_single_qubit_matrix_into_angles(matrix)
    angles = (args.format("{0:half_turns}", angle / np.pi) for angle in (turn, after, before))
    return f"u3({','.join(angles)}) {operands};\n"

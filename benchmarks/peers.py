"""Other tools, each timed on its own synthesis call alone and then multiplied out."""

import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce

import bqskit
import cirq
import numpy as np
from bqskit.compiler import Compiler, MachineModel
from bqskit.ir.gates import ConstantUnitaryGate, VariableUnitaryGate
from bqskit.qis import UnitaryMatrix
from measure import Result, error_up_to_phase, timed
from mqt.qudits.compiler.twodit import LogEntQRCEXPass
from mqt.qudits.quantum_circuit import QuantumCircuit
from mqt.qudits.simulation import MQTQuditProvider
from qiskit.quantum_info import Operator
from qiskit.synthesis import qs_decomposition
from scipy.linalg import block_diag


def cirq_shannon(matrix: np.ndarray) -> Result:
    qubits = cirq.LineQubit.range(len(matrix).bit_length() - 1)
    operations, seconds = timed(lambda: list(cirq.quantum_shannon_decomposition(qubits, matrix)))
    product = cirq.Circuit(operations).unitary(qubit_order=qubits)
    return Result(
        sum(len(op.qubits) == 2 for op in operations), error_up_to_phase(product, matrix), seconds
    )


def qiskit_shannon(matrix: np.ndarray) -> Result:
    circuit, seconds = timed(lambda: qs_decomposition(matrix))
    return Result(
        circuit.count_ops()["cx"], error_up_to_phase(Operator(circuit).data, matrix), seconds
    )


def mqt_two_qutrits(matrix: np.ndarray) -> Result:
    circuit = QuantumCircuit(2, [3, 3], 0)
    circuit.cu_two([0, 1], matrix)
    compiler_pass = LogEntQRCEXPass(MQTQuditProvider().get_backend("faketraps2trits"))
    result, seconds = timed(lambda: compiler_pass.transpile(circuit))
    factors = [gate.to_matrix(identities=2) for gate in result.instructions]
    # Either reading of the instruction order is allowed to count.
    error = min(
        error_up_to_phase(reduce(np.matmul, order), matrix) for order in (factors, factors[::-1])
    )
    return Result(sum(gate.gate_type.name == "TWO" for gate in result.instructions), error, seconds)


@contextmanager
def bqskit_qutrits() -> Iterator[Callable[[np.ndarray], Result]]:
    """BQSKit's default compilation to CINC, on a running one-worker runtime on loopback."""
    cinc = ConstantUnitaryGate(block_diag(np.eye(6), np.roll(np.eye(3), 1, axis=0)), [3, 3])

    def run(matrix: np.ndarray) -> Result:
        radixes = [3] * round(np.log(len(matrix)) / np.log(3))
        model = MachineModel(
            len(radixes), gate_set={cinc, VariableUnitaryGate(1, [3])}, radixes=radixes
        )
        target = UnitaryMatrix(matrix, radixes)
        circuit, seconds = timed(lambda: bqskit.compile(target, model, compiler=compiler, seed=0))
        return Result(
            circuit.count(cinc), error_up_to_phase(circuit.get_unitary().numpy, matrix), seconds
        )

    with Compiler(num_workers=1) as compiler:
        yield run


def bqskit_from_start(matrix: np.ndarray) -> Result:
    """The same, timed with the start of its runtime, as a plain `bqskit.compile` call is."""
    start = time.perf_counter()
    with bqskit_qutrits() as run:
        return run(matrix)._replace(seconds=time.perf_counter() - start)


def bqskit_within(matrix: np.ndarray, seconds: float) -> Result | None:
    """BQSKit's result if it comes in time. Its runtime is stopped with it."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send_bqskit_result, args=(matrix, sender))
    process.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(seconds) else None
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.join()


def _send_bqskit_result(
    matrix: np.ndarray, sender: "multiprocessing.connection.Connection"
) -> None:
    os.setsid()
    with bqskit_qutrits() as run:
        sender.send(run(matrix))

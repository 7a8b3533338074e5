"""Qubit algorithms on qudits, beside Qiskit's level 3 on qubits."""

import random
from collections.abc import Iterator, Sequence

import cirq
import numpy as np
import qiskit
from measure import duration, table, timed

import cirq_qudit_synth as cqs

_INTRODUCTION = """\
## Qubit algorithms on qudits

Each cell is the number of entanglers, and then their depth. Ours come from `embed_qubits` at
level 2 and are checked against the qubit circuit. Qiskit's are the CNOT of its level 3 on qubits,
with no ancilla and for any input, and are not checked. The last column has two qubits in each
ququart. The adder and the multiplier are first shown to compute what they should."""
_SPEED = """\
The time of `embed_qubits` on qutrits at level 2, and that time in units of `cirq.Circuit` on the
result's operations."""
_Qubits = Sequence[cirq.LineQubit]
_DEVICES = {
    "d = 3, cflip": (3, "cflip", 1),
    "d = 3, CINC": (3, "cinc", 1),
    "d = 3, cphase": (3, "cphase", 1),
    "d = 4, cflip": (4, "cflip", 1),
    "d = 4, MS, pairs": (4, "ms", 2),
}


def _flip(target: cirq.Qid, *controls: cirq.Qid) -> cirq.Operation:
    return cirq.X(target).controlled_by(*controls)


def grover(count: int, rounds: int) -> cirq.Circuit:
    """Rounds of a search for the word 0101…"""
    qubits = cirq.LineQubit.range(count)
    sign = [cirq.H(qubits[-1]), _flip(qubits[-1], *qubits[:-1]), cirq.H(qubits[-1])]
    zeros, every, spread = (
        cirq.X.on_each(qubits[::2]),
        cirq.X.on_each(qubits),
        cirq.H.on_each(qubits),
    )
    return cirq.Circuit(spread, [zeros, sign, zeros, spread, every, sign, every, spread] * rounds)


def ripple_carry_adder(bits: int) -> cirq.Circuit:
    """Cuccaro's adder on a carry, a, b and a top bit, each number from its lowest bit."""
    carry, *rest, top = cirq.LineQubit.range(2 * bits + 2)
    triples = list(zip([carry, *rest[: bits - 1]], rest[bits:], rest[:bits]))
    up = [[_flip(b, a), _flip(c, a), _flip(a, c, b)] for c, b, a in triples]
    down = [[_flip(a, c, b), _flip(c, a), _flip(b, c)] for c, b, a in reversed(triples)]
    return cirq.Circuit(up, _flip(top, rest[bits - 1]), down)


def _added(number: int, register: _Qubits, *controls: cirq.Qid) -> Iterator[cirq.Operation]:
    """Adds a constant, as an increment of the upper bits for each of its ones."""
    for low in (bit for bit in range(len(register)) if number >> bit & 1):
        for top in reversed(range(low, len(register))):
            yield _flip(register[top], *controls, *register[low:top])


def modular_multiplier(factor: int, modulus: int) -> cirq.Circuit:
    """|x, 0⟩ → |x, factor · x mod modulus⟩, by a modular addition under each bit of x."""
    bits = modulus.bit_length()
    *qubits, flag = cirq.LineQubit.range(2 * bits + 2)
    total, sign = qubits[bits:], qubits[-1]
    circuit = cirq.Circuit()
    for bit, control in enumerate(qubits[:bits]):
        add = list(_added(factor * 2**bit % modulus, total, control))
        circuit += [add, list(_added(modulus, total))[::-1], _flip(flag, sign)]
        circuit += [_added(modulus, total, flag), add[::-1], _flip(flag, sign), cirq.X(flag), add]
    return circuit


def fourier_transform(count: int) -> cirq.Circuit:
    """Without the final reversal of the qubits."""
    qubits, circuit = cirq.LineQubit.range(count), cirq.Circuit()
    for i, qubit in enumerate(qubits):
        circuit += [cirq.H(qubit), (cirq.CZ(qubit, q) ** 2.0 ** (i - q.x) for q in qubits[i + 1 :])]
    return circuit


def _computed(circuit: cirq.Circuit, word: int) -> int:
    """What a circuit of controlled X makes of a word whose bit i is qubit i."""
    for operation in circuit.all_operations():
        *controls, target = operation.qubits
        word ^= all(word >> control.x & 1 for control in controls) << target.x
    return word


def _check_arithmetic(adder: cirq.Circuit, multiplier: cirq.Circuit) -> None:
    pairs = [(a, b) for a in range(0, 256, 15) for b in range(0, 256, 17)]
    sums = all(_computed(adder, a << 1 | b << 9) == a << 1 | (a + b) << 9 for a, b in pairs)
    if not sums or any(_computed(multiplier, x) != x | 5 * x % 7 << 3 for x in range(8)):
        raise AssertionError("A benchmark circuit does not compute what it should.")


def _ours(circuit: cirq.Circuit, dimension: int, entangler: str, share: int) -> str:
    target = cqs.Target(entangler)
    embedding = cqs.embed_qubits(circuit, dimension, qubits_per_qudit=share, target=target)
    target.validate_circuit(embedding.circuit)
    if not cqs.equivalent(
        embedding.circuit, embedding.lift(circuit), input_levels=embedding.levels()
    ):
        raise AssertionError("A benchmark circuit is wrong.")
    pairs = [op for op in embedding.circuit.all_operations() if len(op.qubits) == 2]
    return f"{len(pairs):,} / {len(cirq.Circuit(pairs)):,}"


def _qiskit(circuit: cirq.Circuit) -> str:
    theirs = qiskit.QuantumCircuit(len(circuit.all_qubits()))
    for operation in circuit.all_operations():
        *controls, target = (qubit.x for qubit in operation.qubits)
        if operation.gate == cirq.H:
            theirs.h(target)
        elif isinstance(operation.gate, cirq.CZPowGate):
            theirs.cp(np.pi * operation.gate.exponent, *controls, target)
        else:
            theirs.mcx(controls, target) if controls else theirs.x(target)
    options = {"optimization_level": 3, "seed_transpiler": 0, "qubits_initially_zero": False}
    lowered = qiskit.transpile(theirs, basis_gates=["cx", "u"], **options)
    return f"{lowered.count_ops()['cx']:,} / {lowered.depth(lambda op: len(op.qubits) == 2):,}"


def _speeds(circuit: cirq.Circuit) -> Iterator[str]:
    for target in (None, cqs.Target("cz", "line", True)):
        embedding, seconds = timed(lambda: cqs.embed_qubits(circuit, 3, target=target))  # noqa: B023
        operations = list(embedding.circuit.all_operations())
        unit = timed(lambda: cirq.Circuit(operations))[1]  # noqa: B023
        yield f"{duration(seconds)}, {seconds / unit:.1f} units"


def report() -> str:
    adder, multiplier = ripple_carry_adder(8), modular_multiplier(5, 7)
    _check_arithmetic(adder, multiplier)
    algorithms = {
        "Grover search, 8 qubits, 2 rounds": grover(8, 2),
        "Ripple-carry adder, 8 bits": adder,
        "Multiplier, × 5 mod 7": multiplier,
        "QFT, 8 qubits": fourier_transform(8),
    }
    counts = [
        [name, _qiskit(circuit), *(_ours(circuit, *device) for device in _DEVICES.values())]
        for name, circuit in algorithms.items()
    ]
    rng, qubits = random.Random(0), cirq.LineQubit.range(30)
    gates = [rng.choice([cirq.CNOT, cirq.H, cirq.rz(rng.random())]) for _ in range(20_000)]
    long = {
        "20,000 CNOT, H and Rz": cirq.Circuit(
            g(*rng.sample(qubits, g.num_qubits())) for g in gates
        ),
        "QFT, 60 qubits": fourier_transform(60),
        "2,000 Toffolis": cirq.Circuit(cirq.CCX(*rng.sample(qubits, 3)) for _ in range(2000)),
    }
    times = [[name, *_speeds(circuit)] for name, circuit in long.items()]
    return "\n\n".join(
        [
            _INTRODUCTION,
            table(["Circuit", "Qiskit", *_DEVICES], counts),
            _SPEED,
            table(["Circuit", "CINC", "CZ and pulses"], times),
        ]
    )

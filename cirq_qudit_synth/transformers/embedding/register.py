"""Qubits in the levels of qudits."""

import itertools
from collections.abc import Sequence

import cirq

from cirq_qudit_synth.gates.operations.qudits import InputLevels, levels_of
from cirq_qudit_synth.passes.levels.slots import Slot

# The qudit and the bit of each qubit.
Placement = dict[cirq.Qid, tuple[cirq.Qid, int]]


class Register:
    """A placement, as the compiler needs it.

    Attributes:
        qudits: The qudit on each wire, in sorted order.
        members: The qubits of each qudit, from bit 0 up.
        slots: The wire and the levels of each qubit.
        is_packed: Whether any qudit holds several qubits.
    """

    def __init__(self, placement: Placement) -> None:
        self.qudits = sorted({qudit for qudit, _ in placement.values()})
        self.members: dict[cirq.Qid, list[cirq.Qid]] = {qudit: [] for qudit in self.qudits}
        for qubit, (qudit, _) in sorted(placement.items(), key=lambda item: item[1][1]):
            self.members[qudit].append(qubit)
        self.slots = {}
        for wire, (qudit, qubits) in enumerate(self.members.items()):
            for bit, qubit in enumerate(qubits):
                levels = range(2 ** len(qubits))
                by_value = (tuple(x for x in levels if x >> bit & 1 == value) for value in (0, 1))
                self.slots[qubit] = Slot(wire, qudit.dimension, tuple(by_value))
        self.is_packed = len(self.qudits) < len(placement)

    def slots_of(self, qubits: Sequence[cirq.Qid]) -> list[Slot]:
        """The slots of some qubits, which only a decomposition inside a loop can lack."""
        if lacking := [qubit for qubit in qubits if qubit not in self.slots]:
            raise ValueError(
                f"A gate in a loop needs the ancilla {lacking[0]!r}. Decompose it first."
            )
        return [self.slots[qubit] for qubit in qubits]

    def levels(self, given: InputLevels) -> dict[cirq.Qid, tuple[int, ...]]:
        """The levels of each qudit, from those of its qubits."""
        allowed = {}
        for qudit, qubits in self.members.items():
            words = itertools.product(*(levels_of(given, qubit) for qubit in qubits))
            allowed[qudit] = tuple(sorted(sum(x << bit for bit, x in enumerate(w)) for w in words))
        return allowed

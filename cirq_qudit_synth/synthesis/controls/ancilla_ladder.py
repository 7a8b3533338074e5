"""Many controls at linear cost, by counting them into clean ancillas."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from cirq_qudit_synth.ir.conditions import Condition
from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import dagger
from cirq_qudit_synth.linalg.elementary import givens

_EIGHTH_TURN = givens(2, 0, 1, np.pi / 8, -np.pi / 2)
_BACK = dagger(_EIGHTH_TURN)


def ladders(gates: GateList, condition: Condition) -> Iterator[tuple[GateList, Condition]]:
    """Ladders on one, two, … of `gates.clean`, each with the shorter condition that it leaves.

    After a ladder, the shorter condition holds exactly where the given one did. Its inverse
    cleans the ancillas. A d-level ancilla counts d - 1 controls at one step each. A qubit takes
    two in three steps, by Margolus's Toffoli gate up to a sign, which the inverse removes.
    """
    ladder = gates.blank()
    waiting = deque(condition)
    for ancilla in gates.clean:
        if len(waiting) < 2:
            return
        levels = gates.dims[ancilla]
        if levels == 2:
            first, second = waiting.popleft(), waiting.popleft()
            ladder.local(ancilla, _EIGHTH_TURN)
            for control, turn in ((second, _EIGHTH_TURN), (first, _BACK), (second, _BACK)):
                ladder.step(*control, ancilla)
                ladder.local(ancilla, turn)
            waiting.append((ancilla, (1,)))
        else:
            counted = min(levels - 1, len(waiting))
            for _ in range(counted):
                ladder.step(*waiting.popleft(), ancilla)
            waiting.append((ancilla, (counted,)))
        finished = gates.blank()
        finished.extend(ladder)
        yield finished, tuple(sorted(waiting))


def useful_ancillas(controls: int, levels: int) -> int:
    """The ancillas that bring that many controls down to one, and one for a cascaded entangler."""
    return 1 + max(0, -((1 - controls) // max(1, levels - 2)))

"""What files call a qudit."""

from typing import TypeAlias

import cirq

QuditLabel: TypeAlias = int | tuple[int, int] | str


def qudit_label(qudit: cirq.Qid) -> QuditLabel:
    """The index on a line, the row and column on a grid, or else the name."""
    if isinstance(qudit, cirq.LineQid | cirq.LineQubit):
        return int(qudit.x)
    if isinstance(qudit, cirq.GridQid | cirq.GridQubit):
        return int(qudit.row), int(qudit.col)
    return str(qudit).removesuffix(f" (d={qudit.dimension})")

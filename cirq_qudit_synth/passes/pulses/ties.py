"""Chooses between constructions with equally many entanglers, before their qudits are known."""

from collections.abc import Iterable

import numpy as np

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import diagonal_of, group_indices

_NEGLIGIBLE = 1e-12


def with_fewest_entanglers(lists: Iterable[GateList]) -> list[GateList]:
    """All the lists that tie for the fewest."""
    candidates = list(lists)
    fewest = min(gates.count for gates in candidates)
    return [gates for gates in candidates if gates.count == fewest]


def leanest(lists: Iterable[GateList]) -> GateList:
    """The first list with the fewest entanglers, and among those with about the fewest pulses."""
    tied = with_fewest_entanglers(lists)
    return tied[0] if len(tied) == 1 else min(tied, key=_mixing_entries)


def _mixing_entries(gates: GateList) -> int:
    """A pulse accounts for about two entries off the diagonal of a one-qudit gate."""
    matrices = [action for _, action in gates if isinstance(action, np.ndarray)]
    total = 0
    for members in group_indices(map(len, matrices)).values():
        flags = np.abs([matrices[member] for member in members]) > _NEGLIGIBLE
        total += int(flags.sum() - diagonal_of(flags).sum())
    return total

"""Which entanglers may stand on which wires."""

from collections.abc import Iterable

import networkx as nx

from cirq_qudit_synth.ir.gate_list import Entry, GateList
from cirq_qudit_synth.linalg.arrays import Dims, Wires
from cirq_qudit_synth.synthesis.numerical.ansatz import Link, cinc_links


class Coupling:
    """CINC between any two wires. A device overrides every method, and has a `graph`.

    A block on some `wires` of a circuit numbers its wires from zero.
    """

    graph: nx.Graph | None

    def __init__(self) -> None:
        self.graph = None

    def alternatives(self) -> list["Coupling"]:
        """The same coupling with each choice of `links`."""
        return [self]

    def restricted(self, wires: Wires) -> "Coupling":
        """The coupling of a block."""
        return self

    def is_connected(self) -> bool:
        """Whether every wire can reach every other."""
        return True

    def placed(self, gates: GateList) -> GateList:
        """An equal list of allowed entanglers."""
        return gates

    def links(self, wires: Wires, dims: Dims) -> tuple[Link, ...]:
        """The entanglers that a fit cycles through; none if the block cannot be fitted."""
        return cinc_links(dims)

    def adapt(self, gates: GateList, wires: Wires) -> GateList:
        """A block of CINC on any pairs as an equal block of allowed entanglers."""
        return gates

    def is_no_dearer(self, gates: GateList, wires: Wires, old: Iterable[Entry]) -> bool:
        """Whether a block with fewer entanglers than the `old` entries also costs no more."""
        return True

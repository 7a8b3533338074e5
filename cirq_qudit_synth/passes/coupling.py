"""Which entanglers may stand on which wires."""

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.linalg.arrays import Dims, Wires
from cirq_qudit_synth.synthesis.numerical.ansatz import Link, cinc_links


class Coupling:
    """CINC between any two wires. A device overrides both methods.

    Both speak of a block on some `wires` of a circuit, and number its wires from zero.
    """

    def links(self, wires: Wires, dims: Dims) -> tuple[Link, ...]:
        """The entanglers that a fit cycles through; none if the block cannot be fitted."""
        return cinc_links(dims)

    def adapt(self, gates: GateList, wires: Wires) -> GateList:
        """A block of CINC on any pairs as an equal block of allowed entanglers."""
        return gates

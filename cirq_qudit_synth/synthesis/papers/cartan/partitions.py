"""Where the two cosine-sine methods cut a matrix, and how many multiplexors that leads to.

Both view the matrix as blocks over some leading wires, and cut between those blocks.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from cirq_qudit_synth.linalg.arrays import Dims


class Partitioning(NamedTuple):
    """A rule for cutting.

    Attributes:
        leading: For a number of wires, how many of them index the blocks.
        first: For a number of blocks, how many of them lie before the cut.
        rotations: For a number of blocks, at most how many layers of rotations separate them all.
    """

    leading: Callable[[int], int]
    first: Callable[[int], int]
    rotations: Callable[[int], int]

    def refined(self, sizes: Dims, unit: int) -> list[Dims]:
        """The parts of each of some diagonal blocks; one of size `unit` stays whole."""
        cuts = [unit * self.first(size // unit) for size in sizes]
        return [(size,) if size == unit else (cut, size - cut) for size, cut in zip(sizes, cuts)]

    def multiplexor_count(self, dims: Dims) -> int:
        """At most how many multiplexed one-qudit gates a unitary becomes."""
        if len(dims) == 1:
            return 1
        high, low = dims[: self.leading(len(dims))], dims[self.leading(len(dims)) :]
        blocks = math.prod(high)
        # Halving a power of two pairs states that differ on one wire only.
        each = 1 if blocks.bit_count() == 1 else self.multiplexor_count(high)
        return self.rotations(blocks) * each + (self.rotations(blocks) + 1) * (
            self.multiplexor_count(low)
        )


BALANCED = Partitioning(
    leading=lambda wires: (wires + 1) // 2,
    first=lambda blocks: blocks // 2,
    rotations=lambda blocks: 2 ** (blocks - 1).bit_length() - 1,
)
KHAN = Partitioning(
    leading=lambda _: 1, first=lambda _: 1, rotations=lambda blocks: math.comb(blocks, 2)
)

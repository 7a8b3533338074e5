"""CINC from any entangling gate, by a numerical fit that is made once.

A fit needs a gate that entangles well. A weak one is doubled until it does: two copies, with the
one-qudit gates between them that make their effects add.
"""

import math

import numpy as np

from cirq_qudit_synth.ir.gate_list import Entangler, GateList
from cirq_qudit_synth.linalg.arrays import Array, Dims, dagger
from cirq_qudit_synth.linalg.factorizations import haar_unitaries, polar_factor
from cirq_qudit_synth.passes.entanglers.strength import entangling_strength
from cirq_qudit_synth.synthesis.numerical.ansatz import Composite
from cirq_qudit_synth.synthesis.numerical.batches import fitted_lists, schmidt_goals
from cirq_qudit_synth.synthesis.settings import Settings

_LARGEST_SIZE = 64
# Below this strength CINC is out of a short circuit's reach, and fits are not tried.
_STRONG = 0.1
_FITS = 8
_LONGEST_FIT = 400
_RANDOM_JOINTS = 8


def fitted_gate(
    wanted: Array, link: Composite, settings: Settings, to_beat: int | None
) -> GateList | None:
    """A two-qudit unitary as `link` on the wires (0, 1) and one-qudit gates.

    With a count `to_beat` there is one fit, and None if that fails.
    """
    block, dims = link.gates, link.gates.dims
    if math.prod(dims) > _LARGEST_SIZE:
        raise ValueError(
            f"The entangler has no closed form, and its dimensions {dims} are too large for a "
            f"fit, which is limited to size {_LARGEST_SIZE}."
        )
    # The result serves every call, so it must not depend on the options of the first.
    fixed = Settings(level=3, tolerance=0.0, progress=settings.progress)
    rng = np.random.default_rng(0)
    matrix, failures = block.unitary(), 0
    while failures < _FITS:
        if entangling_strength(matrix, dims) >= _STRONG:
            links = (((0, 1), Entangler(matrix)),)
            goals = schmidt_goals(wanted[None], dims, links, [to_beat or _LONGEST_FIT])
            if found := fitted_lists(wanted[None], dims, links, goals, fixed):
                return _substituted(found[0], block, settings)
            failures += 1
        if to_beat:
            return None
        settings.check_size(6 * block.count, "Amplifying the weak entangler")
        block, matrix = _doubled(block, matrix, rng)
    raise ValueError(f"No circuit for CINC was found in the entangler on dimensions {dims}.")


def _substituted(outer: GateList, block: GateList, settings: Settings) -> GateList:
    settings.check_size(3 * outer.count * block.count, "One CINC from the weak entangler")
    gates = outer.blank()
    for wires, action in outer:
        if isinstance(action, Entangler):
            gates.extend(block)
        else:
            gates.append(wires, action)
    return gates


def _doubled(block: GateList, matrix: Array, rng: np.random.Generator) -> tuple[GateList, Array]:
    """The strongest of several ways to join two copies of a block, and its matrix."""
    dims = block.dims
    joints = [
        [dagger(factor) for factor in _nearest_product(matrix, dims)],
        *zip(*(haar_unitaries(rng, _RANDOM_JOINTS, dimension) for dimension in dims)),
    ]
    products = [matrix @ np.kron(*joint) @ matrix for joint in joints]
    best = int(np.argmax([entangling_strength(product, dims) for product in products]))
    doubled = block.blank()
    doubled.extend(block)
    for wire, gate in enumerate(joints[best]):
        doubled.local(wire, gate)
    doubled.extend(block)
    return doubled, polar_factor(products[best])


def _nearest_product(matrix: Array, dims: Dims) -> list[Array]:
    first, second = dims
    realigned = matrix.reshape(*dims, *dims).swapaxes(1, 2).reshape(first**2, second**2)
    left, _, right = np.linalg.svd(realigned, full_matrices=False)
    return [
        polar_factor(left[:, 0].reshape(first, first)),
        polar_factor(right[0].reshape(second, -1)),
    ]

"""The circuit of a braid, and the Hadamard test on it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import cirq

from cirq_qudit_synth.applications.jones.braids import as_braid
from cirq_qudit_synth.applications.jones.encodings import Encoding, as_encoding
from cirq_qudit_synth.applications.jones.path_model import as_path, zigzag
from cirq_qudit_synth.gates import IncGate
from cirq_qudit_synth.gates.emission import circuit_on

TEST_KEY = "test"


def braid_circuit(
    braid: Sequence[int], strands: int, k: int, *, encoding: str = "counter"
) -> cirq.Circuit:
    """The unitary Q(b) of a braid on the paths over the heights 1 to k - 1.

    Args:
        braid: Signed generator numbers in time order. +j is the positive crossing of the strands j
            and j + 1, counted from one, and -j is its inverse.
        strands: The number of strands, which is the number of steps of a path.
        k: At least 3. The representation belongs to t = e^{2πi/k}.
        encoding: "counter" has a `cirq.LineQubit` for each step, one if it rises, and then a
            counter in |0⟩. "grid" has a `cirq.GridQubit(column, height)` for each point, one if the
            path visits it. "qudit" has a `cirq.LineQid` of k - 1 levels for each height of the
            path, which holds the height less one.
    """
    layout = as_encoding(encoding, strands, k)
    return circuit_on(layout.qudits, _crossings(as_braid(braid, strands), layout, ()))


def hadamard_test_circuit(
    braid: Sequence[int],
    strands: int,
    k: int,
    *,
    path: Sequence[int] | None = None,
    imaginary: bool = False,
    encoding: str = "counter",
) -> cirq.Circuit:
    """A circuit that measures a bit m, under the key "test", with Re⟨p|Q(b)|p⟩ as mean of (-1)ᵐ.

    Args:
        braid: As in `braid_circuit`.
        strands: As in `braid_circuit`.
        k: As in `braid_circuit`.
        path: The heights of p. By default 1, 2, 1, 2, …, as for a plat closure.
        imaginary: Gives the imaginary part instead.
        encoding: As in `braid_circuit`.
    """
    layout, test = as_encoding(encoding, strands, k), cirq.NamedQubit(TEST_KEY)
    levels = layout.levels(zigzag(strands) if path is None else as_path(path, strands, k))
    return cirq.Circuit(
        [IncGate(q.dimension, level).on(q) for q, level in zip(layout.qudits, levels) if level],
        cirq.H(test),
        _crossings(as_braid(braid, strands), layout, (test,)),
        [cirq.S(test) ** -1] if imaginary else [],
        cirq.H(test),
        cirq.Moment(cirq.measure(test, key=TEST_KEY)),
    )


def _crossings(
    braid: Sequence[int], layout: Encoding, controls: Sequence[cirq.Qid]
) -> Iterator[cirq.OP_TREE]:
    for generator in braid:
        for frame, body in layout.crossing(abs(generator), 1 if generator > 0 else -1):
            # Each gate of a frame is its own inverse.
            yield frame, [operation.controlled_by(*controls) for operation in body], frame[::-1]

"""The options that put a qubit circuit on qudits."""

import argparse
from collections.abc import Sequence
from typing import Any

import cirq

from cirq_qudit_synth.plots.style import printable
from cirq_qudit_synth.transformers.embedding.embed import Embedding, embed_qubits
from cirq_qudit_synth.transformers.embedding.register import Placement

_LONGEST_LINE = 200


def add_embedding_options(parser: argparse.ArgumentParser) -> None:
    """The arguments of `embed_qubits`."""
    group = parser.add_argument_group("qubit circuits on qudits")
    group.add_argument(
        "--embed",
        type=int,
        metavar="D",
        help="run a circuit of qubits, such as an OpenQASM file, on qudits of dimension D",
    )
    group.add_argument(
        "--qubits-per-qudit", type=int, metavar="N", help="how many share a qudit (default: 1)"
    )


def device_qudits(
    arguments: argparse.Namespace, source: object, given: Sequence[cirq.Qid]
) -> Sequence[cirq.Qid]:
    """The qudits that the result will stand on, which the positions of `--connectivity` mean."""
    if arguments.embed is None:
        if arguments.qubits_per_qudit is not None:
            raise ValueError("--qubits-per-qudit needs --embed")
        return given
    if not isinstance(source, cirq.Circuit):
        raise ValueError("--embed takes a circuit of qubits, not a matrix or a state")
    if arguments.embed < 2:
        raise ValueError(f"--embed takes a dimension from 2 up, not {arguments.embed}")
    if arguments.qubits_per_qudit in (None, 1):
        return [qubit.with_dimension(arguments.embed) for qubit in given]
    # How many qudits it takes depends only on what is not a unitary.
    skeleton = cirq.Circuit(
        op if cirq.is_measurement(op) or not cirq.has_unitary(op) else cirq.I.on_each(op.qubits)
        for op in source.all_operations()
    )
    return sorted(embedded(arguments, skeleton, optimization_level=0).levels())


def embedded(arguments: argparse.Namespace, source: cirq.Circuit, **options: Any) -> Embedding:
    """What `embed_qubits` makes of a circuit."""
    count = 1 if arguments.qubits_per_qudit is None else arguments.qubits_per_qudit
    return embed_qubits(source, arguments.embed, qubits_per_qudit=count, **options)


def placement_data(placement: Placement) -> dict[str, dict[str, Any]]:
    """Where each qubit is, for programs."""
    return {
        str(q): {"qudit": str(qudit), "bit": bit} for q, (qudit, bit) in sorted(placement.items())
    }


def placement_text(placement: Placement) -> str:
    """Where each qubit is, for people."""
    lines = (f"{q} is bit {bit} of {qudit}" for q, (qudit, bit) in sorted(placement.items()))
    return "\n".join(printable(line, _LONGEST_LINE) for line in lines)

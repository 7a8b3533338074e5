"""`qudit-synth verify`."""

import argparse

import cirq

from cirq_qudit_synth.analysis import summarize
from cirq_qudit_synth.cli import inputs
from cirq_qudit_synth.cli.reporting import MismatchError, mismatch, print_json
from cirq_qudit_synth.cli.target_options import add_target_options, broken_rule, target_from
from cirq_qudit_synth.files import load_with_dimensions

HELP = "check a circuit against a matrix, a state or another circuit"
DESCRIPTION = (
    "Check that a circuit equals a reference, global phase included, with its qudits in sorted "
    "order, and that it suits the target device, if one is given. The exit status is 1 if not."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument(
        "circuit", metavar="CIRCUIT", help="a circuit as Cirq JSON, DITQASM or OpenQASM 2"
    )
    parser.add_argument(
        "reference", metavar="MATRIX", help="a unitary, a state, an isometry or another circuit"
    )
    inputs.add_tolerances(parser, "pass at this infidelity too, which ignores the global phase")
    inputs.add_input_levels(parser)
    add_target_options(parser)
    inputs.add_file_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Prints the summary, and raises `MismatchError` if the circuit fails."""
    circuit = load_with_dimensions(arguments.circuit, max_bytes=arguments.max_bytes)
    if not isinstance(circuit.value, cirq.Circuit):
        raise ValueError(f"{arguments.circuit} is not a circuit; the circuit comes first")
    dims = circuit.dimensions or ()
    contents = inputs.read(arguments.reference, arguments, dims)
    reference = contents.value
    if not isinstance(reference, cirq.Circuit):
        if contents.dimensions not in (None, dims):
            raise ValueError(
                f"the circuit has dimensions {dims}, but {arguments.reference} has "
                f"{contents.dimensions}"
            )
        reference = inputs.repaired(reference, dims)

    qudits = sorted(circuit.value.all_qubits())
    levels = inputs.input_levels(arguments, qudits)
    summary = summarize(circuit.value, reference, input_levels=levels)
    target = target_from(arguments, qudits)
    cause = mismatch(summary, arguments.atol, arguments.max_infidelity)
    if cause:
        cause = f"the circuit does not match {arguments.reference}: {cause}"
    cause = cause or broken_rule(target, circuit.value)
    if arguments.json:
        print_json(summary.to_dict() | {"verified": cause is None})
    else:
        print(summary if cause else f"{summary}\n\nThe circuit matches {arguments.reference}")
    if cause:
        raise MismatchError(cause)

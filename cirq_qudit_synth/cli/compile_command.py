"""`qudit-synth compile`."""

import argparse
import math
import pathlib
from collections.abc import Callable, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_qudit_synth import analysis, transformers
from cirq_qudit_synth.cli import embedding, inputs
from cirq_qudit_synth.cli.reporting import MismatchError, diagram, mismatch, print_json, report
from cirq_qudit_synth.cli.target_options import add_target_options, broken_rule, target_from
from cirq_qudit_synth.devices import Target
from cirq_qudit_synth.devices.schedules import schedule
from cirq_qudit_synth.files.limits import check_shape
from cirq_qudit_synth.files.saving import (
    CIRCUIT_SUFFIXES,
    SCHEDULE_SUFFIXES,
    check_destination,
    save_all,
)
from cirq_qudit_synth.synthesis.settings import DEFAULT_MAX_OPERATIONS
from cirq_qudit_synth.transformers.options import checked_options
from cirq_qudit_synth.transformers.pipeline.requests import check_job_size

HELP = "compile a unitary, a state, an isometry or a circuit"
DESCRIPTION = (
    "Compile a unitary, a state, an isometry or a Cirq circuit into CINC and one-qudit gates, "
    "or into a device's gates, check the result, and print its counts and error."
)
_OPTION_NAMES = (
    "method",
    "optimization_level",
    "atol",
    "seed",
    "max_infidelity",
    "max_operations",
    "max_fit_size",
)
_Job = tuple[cirq.Circuit | np.ndarray, Sequence[cirq.Qid]]
_SYNTHESIZERS: dict[str, Callable[..., cirq.Circuit]] = {
    "unitary": transformers.synthesize_unitary,
    "state": transformers.synthesize_state,
    "isometry": transformers.synthesize_isometry,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="a circuit as Cirq JSON, DITQASM or OpenQASM 2, or a matrix or state as .npy, .npz, "
        ".mat, .mtx, .xlsx, JSON or text",
    )
    source.add_argument("--random", action="store_true", help="use a Haar-random unitary instead")
    parser.add_argument(
        "--dims",
        type=inputs.parse_dimensions,
        metavar="3,3",
        help="the qudits' dimensions, most significant first; not needed if the file says them "
        "or the size factors one way only",
    )
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        type=pathlib.Path,
        metavar="OUT",
        help="write Cirq JSON (.json), DITQASM (.qasm), a pulse table (.csv) or a picture "
        "(.png, .svg, .pdf); may be repeated",
    )
    parser.add_argument(
        "--schedule",
        type=pathlib.Path,
        metavar="OUT",
        help="write all that the device does, with start times (.json, .csv, .png, .svg, .pdf)",
    )
    inputs.add_input_levels(parser)
    _add_synthesis_options(parser)
    embedding.add_embedding_options(parser)
    add_target_options(parser)
    inputs.add_file_options(parser)


def _add_synthesis_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("synthesis")
    group.add_argument(
        "-O",
        "--optimization-level",
        type=int,
        choices=range(4),
        default=2,
        metavar="LEVEL",
        help="0 closed forms, 1 also structure, 2 also numerical fits (default), 3 larger fits",
    )
    group.add_argument(
        "--method", default="auto", metavar="NAME", help="a name from 'methods' (default: auto)"
    )
    group.add_argument(
        "--seed", type=int, default=0, metavar="N", help="seeds fits and --random (default: 0)"
    )
    group.add_argument(
        "--max-fit-size",
        type=int,
        metavar="N",
        help="the size of the largest block that is fitted numerically (default: by level)",
    )
    inputs.add_tolerances(parser, "trade this much infidelity for fewer gates (default: exact)")
    group.add_argument(
        "--max-operations",
        type=int,
        default=DEFAULT_MAX_OPERATIONS,
        metavar="N",
        help=f"refuse a job predicted to be larger (default: {DEFAULT_MAX_OPERATIONS:,})",
    )


def run(arguments: argparse.Namespace) -> None:
    """Compiles, checks, and only then writes."""
    _check_outputs(arguments)
    options = {name: getattr(arguments, name) for name in _OPTION_NAMES}
    source, qudits = _random(arguments, options) if arguments.random else _from_file(arguments)
    levels = inputs.input_levels(arguments, qudits)
    qudits = embedding.device_qudits(arguments, source, qudits)
    target = target_from(arguments, qudits)
    suffixes = {output.suffix.lower() for output in arguments.output}
    if ".csv" in suffixes and (target is None or None in map(target.transitions, qudits)):
        raise ValueError("a .csv file holds pulses, which need a --level-graph")

    task = "circuit" if isinstance(source, cirq.Circuit) else inputs.task_of(source)
    if levels is not None and task in ("state", "isometry"):
        raise ValueError(f"--input-levels is for a unitary or a circuit; the {task} has its inputs")
    options |= {"target": target} | ({} if levels is None else {"input_levels": levels})
    placement = None
    if not isinstance(source, cirq.Circuit):
        circuit = _SYNTHESIZERS[task](source, qudits, **options)
        summary = analysis.summarize(circuit, source, qudits, input_levels=levels)
    elif arguments.embed is None:
        circuit = transformers.transpile(source, **options)
        summary = _circuit_summary(circuit, lambda: source, levels)
    else:
        embedded = embedding.embedded(arguments, source, **options)
        circuit, placement = embedded.circuit, embedded.placement
        summary = _circuit_summary(circuit, lambda: embedded.lift(source), embedded.levels(levels))
    is_verified = summary.error is not None
    cause = mismatch(summary, arguments.atol, arguments.max_infidelity) if is_verified else None
    if cause := cause or broken_rule(target, circuit):
        raise MismatchError(f"the compiled circuit fails its check, so it is not written: {cause}")

    files: dict[pathlib.Path, Any] = dict.fromkeys(arguments.output, circuit)
    if arguments.schedule:
        files[arguments.schedule] = schedule(circuit, target or Target())
    save_all(files)
    has_only_pulses = summary.gates.keys() <= {"GivensGate", "GlobalPhaseGate", "IdentityGate"}
    if ".csv" in suffixes and ".json" not in suffixes and not has_only_pulses:
        report("warning", "the table holds only the pulses; a .json file holds the whole circuit")
    outputs = list(map(str, files))
    if arguments.json:
        job = {"input": task, "method": arguments.method, "level": arguments.optimization_level}
        job |= {} if placement is None else {"placement": embedding.placement_data(placement)}
        print_json(job | summary.to_dict() | {"verified": is_verified, "outputs": outputs})
    else:
        print(diagram(circuit), summary, sep="\n\n")
        if placement is not None:
            print(f"\n{embedding.placement_text(placement)}")
        if outputs:
            print(f"\nWrote {', '.join(outputs)}")


def _check_outputs(arguments: argparse.Namespace) -> None:
    outputs: dict[pathlib.Path, Sequence[str]] = dict.fromkeys(arguments.output, CIRCUIT_SUFFIXES)
    if arguments.schedule:
        if arguments.schedule.resolve() in map(pathlib.Path.resolve, outputs):
            raise ValueError(f"{arguments.schedule} cannot hold both the circuit and its schedule")
        outputs[arguments.schedule] = SCHEDULE_SUFFIXES
    for output, suffixes in outputs.items():
        check_destination(output, suffixes)
        for source in filter(None, (arguments.file, arguments.target, arguments.calibration)):
            if output.exists() and output.samefile(source):
                raise ValueError(f"{output} is an input file; write to another")


def _random(arguments: argparse.Namespace, options: dict[str, Any]) -> _Job:
    import scipy.stats

    if arguments.dims is None:
        raise ValueError("--random needs --dims, such as --dims 3,3")
    size = math.prod(arguments.dims)
    # Drawing a large matrix takes long, so the limits come first.
    check_shape((size, size), arguments.max_bytes)
    check_job_size("unitary", arguments.dims, size, checked_options(**options))
    matrix = scipy.stats.unitary_group.rvs(size, random_state=np.random.default_rng(arguments.seed))
    return matrix, cirq.LineQid.for_qid_shape(arguments.dims)


def _from_file(arguments: argparse.Namespace) -> _Job:
    contents = inputs.read(arguments.file, arguments, arguments.dims)
    if isinstance(contents.value, cirq.Circuit):
        dims = contents.dimensions or ()
        if arguments.dims not in (None, dims):
            raise ValueError(
                f"the circuit's qudits have dimensions {inputs.listed(dims)}, "
                f"not {inputs.listed(arguments.dims)}"
                + "; --embed puts qubits on larger qudits"
                * (set(dims) == {2})
            )
        return contents.value, sorted(contents.value.all_qubits())
    dims = arguments.dims or contents.dimensions or inputs.only_dimensions(len(contents.value))
    return inputs.repaired(contents.value, dims), cirq.LineQid.for_qid_shape(dims)


def _circuit_summary(
    circuit: cirq.Circuit, source: Callable[[], cirq.Circuit], levels: Any
) -> analysis.CircuitSummary:
    """With the error, unless the circuit has noise, symbols or too many qudits to simulate."""
    try:
        return analysis.summarize(circuit, source(), input_levels=levels)
    except ValueError as error:
        report("warning", f"the result is not verified. {error}")
        return analysis.summarize(circuit)

"""Parses the command line, runs a command, and turns every failure into one line."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

import cirq_qudit_synth
from cirq_qudit_synth.cli import compile_command, methods_command, verify_command
from cirq_qudit_synth.cli.reporting import PROGRAM, MismatchError, report

_MISMATCH, _BAD_INPUT, _FAULT, _INTERRUPTED, _BROKEN_PIPE = 1, 2, 3, 130, 141
_EPILOG = f"""\
examples:
  {PROGRAM} compile --random --dims 3,3
  {PROGRAM} compile matrix.npy --dims 3,3 -o circuit.json
  {PROGRAM} compile --random --dims 8 --level-graph rubidium-87 -o pulses.csv
  {PROGRAM} verify circuit.json matrix.npy

exit status: 0 done, {_MISMATCH} a circuit fails its check, {_BAD_INPUT} bad input, \
{_FAULT} any other failure"""
_KEYWORD = re.compile(r"\b(max_operations|max_fit_size|max_infidelity|optimization_level)\b")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see '{self.prog} --help')")


def main(argv: Sequence[str] | None = None) -> int:
    """Runs `qudit-synth` on `argv`, by default the process's own, and returns the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: report("warning", str(message))
        try:
            arguments = _parser().parse_args(argv)
            arguments.run(arguments)
            sys.stdout.flush()
        except SystemExit as finished:
            return int(finished.code or 0)
        except BrokenPipeError:
            # Python would complain again when it flushes on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _BROKEN_PIPE
        except (Exception, KeyboardInterrupt) as error:
            status, cause = _diagnosis(error)
            report("error", cause)
            return status
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        description="Compile qudit unitaries, states and Cirq circuits into exact circuits.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--version", action="version", version=f"{PROGRAM} {cirq_qudit_synth.__version__}"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in [
        ("compile", compile_command),
        ("verify", verify_command),
        ("methods", methods_command),
    ]:
        command = commands.add_parser(name, help=module.HELP, description=module.DESCRIPTION)
        command.add_argument("--json", action="store_true", help="print the result as JSON")
        command.set_defaults(run=module.run)
    compile_command.add_arguments(commands.choices["compile"])
    verify_command.add_arguments(commands.choices["verify"])
    return parser


def _diagnosis(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        return _INTERRUPTED, "interrupted"
    if isinstance(error, MismatchError):
        return _MISMATCH, str(error)
    if isinstance(error, OSError) and error.filename is not None:
        return _BAD_INPUT, f"{error.filename}: {error.strerror}"
    if isinstance(error, ValueError | TypeError):
        return _BAD_INPUT, _KEYWORD.sub(lambda name: "--" + name[0].replace("_", "-"), str(error))
    return _FAULT, f"{type(error).__name__}: {error}"

"""The input that the commands share: files, dimensions and tolerances."""

import argparse
import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_qudit_synth.devices import Target
from cirq_qudit_synth.files import FileContents, load_with_dimensions
from cirq_qudit_synth.files.limits import DEFAULT_MAX_BYTES
from cirq_qudit_synth.linalg.validation import as_isometry, as_state, as_unitary
from cirq_qudit_synth.synthesis.settings import DEFAULT_ATOL

_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}
_MOST_SUGGESTIONS = 6


def add_file_options(parser: argparse.ArgumentParser) -> None:
    """The options of `load`."""
    group = parser.add_argument_group("reading files")
    group.add_argument(
        "--variable", metavar="NAME", help="which array or sheet to read, if the file holds several"
    )
    group.add_argument(
        "--decimal",
        choices=_DECIMAL_MARKS,
        metavar="{point,comma}",
        help="the decimal mark of a text file (default: worked out)",
    )
    group.add_argument(
        "--max-bytes",
        type=int,
        default=DEFAULT_MAX_BYTES,
        metavar="N",
        help="refuse larger files and arrays (default: 256 MiB)",
    )


def add_tolerances(parser: argparse.ArgumentParser, infidelity_help: str) -> None:
    """The options that say how close a circuit must be."""
    group = parser.add_argument_group("accuracy")
    group.add_argument(
        "--atol",
        type=_tolerance,
        default=DEFAULT_ATOL,
        metavar="X",
        help="the largest error in an entry (default: %(default)g)",
    )
    group.add_argument("--max-infidelity", type=_tolerance, metavar="X", help=infidelity_help)


def add_input_levels(parser: argparse.ArgumentParser) -> None:
    """The option that says which states can come."""
    parser.add_argument(
        "--input-levels",
        type=_level_lists,
        metavar="0,1",
        help="the levels that qudits may hold at the start, so that other states do not matter: "
        "one list for all, or one for each qudit in sorted order, as in 0,1/0/any",
    )


def _level_lists(text: str) -> list[list[int] | None]:
    lists = [[word.strip() for word in part.split(",")] for part in text.split("/")]
    if not all(words == ["any"] or all(map(str.isdecimal, words)) for words in lists):
        raise argparse.ArgumentTypeError(
            f"expected levels such as 0,1, or a list for each qudit such as 0,1/0/any, not {text!r}"
        )
    return [None if words == ["any"] else list(map(int, words)) for words in lists]


def input_levels(
    arguments: argparse.Namespace, qudits: Sequence[cirq.Qid]
) -> dict[cirq.Qid, list[int]] | None:
    """The value of `--input-levels` for these qudits."""
    if (lists := arguments.input_levels) is None:
        return None
    if len(lists) not in (1, len(qudits)):
        raise ValueError(f"--input-levels has {len(lists)} lists, for {len(qudits)} qudits")
    return {q: levels for q, levels in zip(qudits, itertools.cycle(lists)) if levels is not None}


def _tolerance(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a number from 0 to below 1, not {text!r}")


def read(path: str, arguments: argparse.Namespace, dims: tuple[int, ...] | None) -> FileContents:
    """Loads a circuit or an array with the options given."""
    contents = load_with_dimensions(
        path,
        variable=arguments.variable,
        decimal=_DECIMAL_MARKS.get(arguments.decimal),
        max_bytes=arguments.max_bytes,
        dimensions=dims or None,
    )
    if isinstance(contents.value, Target):
        raise ValueError(f"{path} holds a Target; pass it with --target")
    return contents


def parse_dimensions(text: str) -> tuple[int, ...]:
    """The value of `--dims`."""
    words = re.split(r"[,x× ]+", text.strip("()[], "))
    if not all(word.isdecimal() and int(word) >= 2 for word in words):
        raise argparse.ArgumentTypeError(
            f"expected whole numbers from 2 up, such as 3,3, not {text!r}"
        )
    return tuple(map(int, words))


def listed(dims: tuple[int, ...]) -> str:
    """Dimensions as `--dims` takes them."""
    return ",".join(map(str, dims))


def only_dimensions(size: int) -> tuple[int, ...]:
    """The dimensions for a size that is prime, or splits into several qudits in one way only."""
    if size < 2:
        raise ValueError("the file holds one number, not a matrix or a state")
    splits = list(itertools.islice(_factorizations(size), _MOST_SUGGESTIONS + 1))
    if len(splits) > 2:
        choices = [listed(dims) for dims in splits[:_MOST_SUGGESTIONS]]
        more = " …" if len(splits) > _MOST_SUGGESTIONS else ""
        raise ValueError(
            f"size {size} factors in several ways; give --dims as {' or '.join(choices)}{more}"
        )
    return splits[0]


def _factorizations(size: int) -> Iterator[tuple[int, ...]]:
    """Every ordered product, ending with the size itself."""
    small = [factor for factor in range(2, math.isqrt(size) + 1) if size % factor == 0]
    for first in sorted({*small, *(size // factor for factor in small)}):
        yield from ((first, *rest) for rest in _factorizations(size // first))
    yield (size,)


def task_of(array: np.ndarray) -> str:
    """Whether an array stands for a state, a unitary or an isometry."""
    if array.ndim == 1:
        return "state"
    return "unitary" if array.shape[0] == array.shape[1] else "isometry"


def repaired(array: np.ndarray, dims: tuple[int, ...]) -> np.ndarray:
    """The exact input behind rounded digits, which is what errors are measured against."""
    repair = {"state": as_state, "unitary": as_unitary, "isometry": as_isometry}[task_of(array)]
    return repair(array, dims)

"""The options that describe a device."""

import argparse
import itertools
import re
from collections.abc import Sequence
from typing import Any

import cirq

from cirq_qudit_synth.devices import Target
from cirq_qudit_synth.files import load

_FIELDS = (
    "entangler",
    "level_graph",
    "virtual_z",
    "connectivity",
    "directed",
    "xy_only",
    "calibration",
)
_PAIR = re.compile(r"\s*(\d+)-(\d+)(?::(\d*\.?\d+))?\s*")


def add_target_options(parser: argparse.ArgumentParser) -> None:
    """The arguments of `Target`, or a file that holds one."""
    group = parser.add_argument_group("target device")
    group.add_argument(
        "--entangler",
        metavar="NAME",
        help="cinc (default), csum, cz, cflip, cphase, ms or ls; several, as in cz,ls, "
        "offer a choice",
    )
    group.add_argument(
        "--level-graph",
        metavar="GRAPH",
        help="the transitions that pulses can drive: line, star, complete, rubidium-87, or pairs "
        "of levels such as 0-1,1-2, each perhaps with a cost as in 1-2:2.5",
    )
    group.add_argument("--virtual-z", action="store_true", help="diagonal gates are free")
    group.add_argument("--xy-only", action="store_true", help="pulses turn about x or y only")
    group.add_argument(
        "--connectivity",
        metavar="GRAPH",
        help="the coupled qudits: line, ring, or pairs of positions such as 0-1,0-2",
    )
    group.add_argument(
        "--directed",
        action="store_true",
        help="entanglers run only from the first position of each coupled pair to the second",
    )
    group.add_argument(
        "--calibration", metavar="FILE", help="the device's durations and errors, as TOML or JSON"
    )
    group.add_argument(
        "--target", metavar="FILE", help="a Target saved as JSON, in place of the options above"
    )


def target_from(arguments: argparse.Namespace, qudits: Sequence[cirq.Qid]) -> Target | None:
    """The device that the options describe for these qudits, if they describe one."""
    given: dict[str, Any] = {name: v for name in _FIELDS if (v := getattr(arguments, name))}
    if arguments.target is not None:
        if given:
            option = next(iter(given)).replace("_", "-")
            raise ValueError(f"--target describes the whole device; leave out --{option}")
        target = load(arguments.target, max_bytes=arguments.max_bytes)
        if not isinstance(target, Target):
            raise ValueError(f"{arguments.target} does not hold a Target")
        return target
    if "," in given.get("entangler", ""):
        given["entangler"] = [name.strip() for name in given["entangler"].split(",")]
    if "directed" in given and "connectivity" not in given:
        raise ValueError("--directed needs --connectivity")
    if "level_graph" in given and given["level_graph"][0].isdigit():
        given["level_graph"] = _pairs(given["level_graph"], "--level-graph")
    if "connectivity" in given:
        given["connectivity"] = _couplings(given["connectivity"], qudits)
    return Target(**given) if given else None


def broken_rule(target: Target | None, circuit: cirq.Circuit) -> str | None:
    """Why the device cannot run the circuit, or None if it can."""
    if target is not None:
        try:
            target.validate_circuit(circuit)
        except ValueError as error:
            return f"the circuit does not suit the target. {error}"
    return None


def _pairs(text: str, option: str) -> list[tuple[Any, ...]]:
    pairs: list[tuple[Any, ...]] = []
    for word in text.split(","):
        if (match := _PAIR.fullmatch(word)) is None:
            raise ValueError(f"{option} takes a name or pairs such as 0-1,1-2, not {word!r}")
        pair = int(match[1]), int(match[2])
        pairs.append(pair if match[3] is None else (*pair, float(match[3])))
    return pairs


def _couplings(text: str, qudits: Sequence[cirq.Qid]) -> list[tuple[cirq.Qid, ...]]:
    """The coupled pairs, and each qudit alone, so that an uncoupled one is on the device too."""
    couplings: list[tuple[cirq.Qid, ...]] = [(qudit,) for qudit in qudits]
    if text in ("line", "ring"):
        closes = text == "ring" and len(qudits) > 2
        return [*couplings, *itertools.pairwise([*qudits, qudits[0]] if closes else qudits)]
    for pair in _pairs(text, "--connectivity"):
        if len(pair) > 2 or max(pair) >= len(qudits):
            raise ValueError(
                f"--connectivity takes pairs of positions from 0 to {len(qudits) - 1}, not {text!r}"
            )
        couplings.append(tuple(qudits[position] for position in pair))
    return couplings

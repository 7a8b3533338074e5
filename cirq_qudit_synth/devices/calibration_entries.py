"""Reads the entries of a calibration, which have one form in Python, TOML and JSON.

An entry is a mapping. Its selectors say where it applies, and its other fields what was measured.
"""

from __future__ import annotations

import json
import math
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import cirq

from cirq_qudit_synth.devices.qudit_labels import QuditLabel, qudit_label
from cirq_qudit_synth.gates.channels import as_probability
from cirq_qudit_synth.linalg.validation import as_integer, as_real

# The fields of each entry, under the values of its selectors; None where one is left out.
Entries: TypeAlias = dict[tuple[Any, ...], dict[str, Any]]

_NANOSECONDS = {"ps": 1e-3, "ns": 1.0, "us": 1e3, "µs": 1e3, "μs": 1e3, "ms": 1e6, "s": 1e9}
_TIME = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]+)\s*")


class Section(NamedTuple):
    """The names that an entry may hold."""

    selectors: tuple[str, ...]
    fields: tuple[str, ...]


SECTIONS = {
    "pulses": Section(("qudit", "levels"), ("error", "duration", "pi_time")),
    "entanglers": Section(("qudits",), ("error", "duration")),
    "lifetimes": Section(("qudit", "level"), ("decay", "decay_to", "dephasing")),
    "readout": Section(("qudit",), ("error", "duration")),
}


def as_entries(name: str, value: Any, time_unit: str | None) -> Entries:
    """One section, from an entry or a list of them, with times in nanoseconds."""
    if isinstance(value, Mapping):
        value = [value]
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise TypeError(f"{name} must be a mapping of fields or a list of those, not {value!r}.")
    entries: Entries = {}
    for number, entry in enumerate(value, start=1):
        try:
            place, fields = _read_entry(name, entry, time_unit)
            if repeated := fields.keys() & entries.setdefault(place, {}).keys():
                raise ValueError(f"An earlier entry gives the same {min(repeated)}.")
        except (TypeError, ValueError) as error:
            raise type(error)(f"Entry {number} of {name}: {error}") from None
        entries[place] = dict(sorted((entries[place] | fields).items()))
    return {place: entries[place] for place in sorted(entries, key=_general_first)}


def listed_entries(name: str, entries: Entries) -> list[dict[str, Any]]:
    """What `as_entries` reads as these entries."""
    return [
        {key: value for key, value in zip(SECTIONS[name].selectors, place) if value is not None}
        | {key: "inf" if value == math.inf else value for key, value in fields.items()}
        for place, fields in entries.items()
    ]


def check_time_unit(time_unit: Any) -> None:
    """Refuses anything but None and the name of a unit."""
    if time_unit not in (None, *_NANOSECONDS):
        raise ValueError(f"Unknown time unit {time_unit!r}. The units are ps, ns, us, ms and s.")


def read_sections(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The contents of a TOML or JSON file, unchecked."""
    file = Path(path)
    parse = {".toml": tomllib.loads, ".json": partial(json.loads, object_pairs_hook=_unique_keys)}
    if file.suffix.lower() not in parse:
        raise ValueError("A calibration file must end in .toml or .json.")
    try:
        sections = parse[file.suffix.lower()](file.read_text(encoding="utf-8-sig"))  # type: ignore[operator]
    except RecursionError:
        raise ValueError("The file is nested too deeply.") from None
    if not isinstance(sections, dict):
        raise ValueError(f"Expected an object with the sections {', '.join(SECTIONS)}.")
    sections.pop("cirq_type", None)
    return sections


def check_names(given: Iterable[Any], known: Iterable[str], kind: str) -> None:
    """Refuses a misspelt name, which would otherwise leave an error out unnoticed."""
    known = tuple(known)
    for name in given:
        if name not in known:
            raise ValueError(f"Unknown {kind} {name!r}. The {kind}s are: {', '.join(known)}.")


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"The key {key!r} stands twice in one object.")
        fields[key] = value
    return fields


def _general_first(place: tuple[Any, ...]) -> list[tuple[bool, str]]:
    return [(value is not None, repr(value)) for value in place]


def _read_entry(
    name: str, entry: Any, time_unit: str | None
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    selectors, fields = SECTIONS[name]
    if not isinstance(entry, Mapping):
        raise TypeError(f"Expected a mapping such as {{{fields[0]!r}: ...}}, not {entry!r}.")
    check_names(entry, selectors + fields, "field")
    if not entry.keys() & fields:
        raise ValueError(f"Give at least one of: {', '.join(fields)}.")
    readers: dict[str, Callable[[Any, str], Any]] = {
        "qudit": _as_label,
        "qudits": partial(_as_pair, _as_label),
        "level": _as_level,
        "levels": lambda value, key: tuple(sorted(_as_pair(_as_level, value, key))),
        "error": _as_readout_error if name == "readout" else as_probability,
        "duration": partial(_as_time, time_unit),
        "pi_time": partial(_as_time, time_unit),
        "decay": partial(_as_lifetime, time_unit),
        "decay_to": _as_level,
        "dephasing": partial(_as_lifetime, time_unit),
    }
    values = {key: readers[key](value, key) for key, value in entry.items()}
    if "decay_to" in values and values["decay_to"] == values.get("level"):
        raise ValueError(f"Level {values['level']} cannot decay to itself.")
    return tuple(values.pop(key, None) for key in selectors), values


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)


def _as_level(value: Any, name: str) -> int:
    return as_integer(value, name, 0)


def _as_label(value: Any, name: str) -> QuditLabel:
    if isinstance(value, cirq.Qid):
        return qudit_label(value)
    if isinstance(value, str):
        return value
    try:
        if _is_list(value):
            row, column = value
            return as_integer(row, name), as_integer(column, name)
        return as_integer(value, name)
    except (TypeError, ValueError):
        raise TypeError(
            f"A qudit is a cirq.Qid, an index, a [row, column] or a name, not {value!r}."
        ) from None


def _as_pair(read: Callable[[Any, str], Any], value: Any, name: str) -> tuple[Any, ...]:
    pair = tuple(read(item, f"Each of {name}") for item in value) if _is_list(value) else ()
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ValueError(f"{name} must list two different {name}, not {value!r}.")
    return pair


def _as_time(time_unit: str | None, value: Any, name: str) -> float:
    if isinstance(value, cirq.Duration):
        number, time_unit = value.total_nanos(), "ns"
    elif isinstance(value, str):
        if (match := _TIME.fullmatch(value)) is None:
            raise ValueError(f'{name} must be a number and a unit such as "40 ns", not {value!r}.')
        number, time_unit = float(match[1]), match[2]
        check_time_unit(time_unit)
    else:
        number = value
    if as_real(number, name) < 0:
        raise ValueError(f"{name} must not be negative, but is {value}.")
    if time_unit is None and number != 0:
        raise ValueError(f'{name} = {value} has no unit. Write "{value} ns", or set time_unit.')
    # Fifteen digits, so that "0.07 us" and "70 ns" are the same time.
    return as_real(float(f"{float(number) * _NANOSECONDS[time_unit or 'ns']:.15g}"), name)


def _as_lifetime(time_unit: str | None, value: Any, name: str) -> float:
    if isinstance(value, str | float) and value in ("inf", math.inf):
        return math.inf
    if (time := _as_time(time_unit, value, name)) == 0:
        raise ValueError(f'{name} must be a positive time, or "inf" for none, not {value}.')
    return time


def _as_readout_error(value: Any, name: str) -> Any:
    """One probability, one for each level, or a confusion matrix."""
    if not _is_list(value):
        return as_probability(value, name)
    rows = list(value)
    if not any(map(_is_list, rows)):
        return tuple(as_probability(error, name) for error in rows)
    if not all(_is_list(row) and len(row) == len(rows) for row in rows):
        raise ValueError(f"A confusion matrix must be square, unlike {value!r}.")
    matrix = tuple(tuple(as_probability(p, "A confusion matrix's entry") for p in r) for r in rows)
    for level, row in enumerate(matrix):
        # Published matrices are rounded.
        if abs(sum(row) - 1) > 0.02:
            raise ValueError(
                f"Row {level} of the confusion matrix sums to {sum(row):.6g}, not 1. Row j lists "
                "the probabilities of the outcomes when the qudit is in level j."
            )
    return matrix

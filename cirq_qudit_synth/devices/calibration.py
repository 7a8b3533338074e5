"""What was measured on a device: error rates, durations and lifetimes."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import cirq
import networkx as nx
import numpy as np

from cirq_qudit_synth.devices.calibration_entries import (
    SECTIONS,
    as_entries,
    check_names,
    check_time_unit,
    listed_entries,
    read_sections,
)
from cirq_qudit_synth.devices.qudit_labels import qudit_label
from cirq_qudit_synth.gates.base import NAMESPACE
from cirq_qudit_synth.gates.serialization import register_json
from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph

Section: TypeAlias = Mapping[str, Any] | Iterable[Mapping[str, Any]]

# A pulse without error still takes time, so it costs this share of the worst one.
_LEAST_COST = 1e-6


@cirq.value_equality
class Calibration:
    """Error rates, durations and lifetimes of a device. Pass it to a `Target` as `calibration`.

    Each section is an entry or a list of entries, and an entry is a mapping. One that names no
    qudit or level is the default. For each field the narrowest entry counts, and one for a qudit
    comes before one for levels. A field that no entry gives is zero, or an endless lifetime.

    A qudit is a `cirq.Qid`, or the index, (row, column) or name of one. A time is text such as
    "40 ns", a `cirq.Duration`, or a number in `time_unit`. Methods return nanoseconds.

    Args:
        pulses: `error` (process infidelity), `duration` and `pi_time`, perhaps for one `qudit` or
            one pair of `levels`. A rotation by an angle takes duration + pi_time · angle / π.
        entanglers: `error` and `duration`, perhaps for one pair of `qudits`, in either order
            unless both are listed.
        lifetimes: `decay` (T1), `decay_to` (by default the level below) and `dephasing` (the pure
            dephasing time), perhaps for one `qudit` or one `level`; else for all levels above 0.
        readout: `error` and `duration`, perhaps for one `qudit`. The error is the probability of
            a wrong outcome, a list of those by level, or a confusion matrix, a row for each level.
        time_unit: "ps", "ns", "us", "ms" or "s", for the times that are bare numbers.

    Raises:
        ValueError: A name is unknown, a value is out of range or given twice, or lacks its unit.
        TypeError: A value has the wrong type.
    """

    def __init__(
        self,
        *,
        pulses: Section = (),
        entanglers: Section = (),
        lifetimes: Section = (),
        readout: Section = (),
        time_unit: str | None = None,
    ) -> None:
        check_time_unit(time_unit)
        self._sections = {
            name: as_entries(name, section, time_unit)
            for name, section in zip(SECTIONS, (pulses, entanglers, lifetimes, readout))
        }
        self._given = {
            (name, field)
            for name, entries in self._sections.items()
            for fields in entries.values()
            for field in fields
        }

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Calibration:
        """Reads a .toml or .json file whose keys are the arguments of the constructor.

        Raises:
            ValueError: The file is malformed. The message names it, and the entry at fault.
            OSError: It cannot be opened.
        """
        try:
            return as_calibration(read_sections(os.fspath(path)))
        except (TypeError, ValueError) as error:
            raise ValueError(f"Cannot read the calibration {path}. {error}") from None

    def pulse_error(self, qudit: cirq.Qid, levels: Sequence[int] | None = None) -> float:
        """The error of a pulse between two levels, or without them of any one-qudit gate."""
        return self._of_pulse("error", qudit, levels)

    def pulse_duration(
        self, qudit: cirq.Qid, levels: Sequence[int] | None = None, angle: float = math.pi
    ) -> float:
        """How long a rotation takes, whose angle is π for a π pulse."""
        per_pi = self._of_pulse("pi_time", qudit, levels)
        scaled = abs(angle) / math.pi * per_pi if per_pi else 0.0
        return self._of_pulse("duration", qudit, levels) + scaled

    def entangler_error(self, first: cirq.Qid, second: cirq.Qid) -> float:
        """The error of the entangler on a pair."""
        return self._of_pair("error", first, second)

    def entangler_duration(self, first: cirq.Qid, second: cirq.Qid) -> float:
        """How long the entangler takes on a pair."""
        return self._of_pair("duration", first, second)

    def readout_duration(self, qudit: cirq.Qid) -> float:
        """How long a measurement or a reset takes."""
        return self._of_readout("duration", qudit)

    def confusion_matrix(self, qudit: cirq.Qid) -> Array:
        """The probability [j, k] that level j is read as k."""
        error, size = np.array(self._of_readout("error", qudit)), qudit.dimension
        if error.ndim and len(error) != size:
            raise ValueError(f"The readout error has {len(error)} levels, unlike {qudit}.")
        if error.ndim == 2:
            return error / error.sum(axis=1, keepdims=True)
        error = error.reshape(-1, 1)
        return np.where(np.eye(size, dtype=bool), 1 - error, error / (size - 1))

    def decay_rates(self, qudit: cirq.Qid) -> Array:
        """The rate [j, k] at which level j decays to level k."""
        size = qudit.dimension
        rates = np.zeros((size, size))
        for level in range(size):
            rate = 1 / self._of_level("decay", qudit, level, math.inf)
            lower = self._of_level("decay_to", qudit, level, level - 1)
            if rate and not 0 <= lower < size:
                raise ValueError(
                    f"Level {level} of {qudit} decays to the level {lower}, which it lacks. "
                    "Give decay_to."
                )
            if rate and lower != level:
                rates[level, lower] = rate
        return rates

    def dephasing_rates(self, qudit: cirq.Qid) -> Array:
        """The rate of each level. The coherence of two levels falls at the sum of theirs."""
        levels = range(qudit.dimension)
        return 1 / np.array([self._of_level("dephasing", qudit, k, math.inf) for k in levels])

    def _gives(self, *fields: str) -> bool:
        return any(field in fields for _, field in self._given)

    def _of_pulse(self, field: str, qudit: cirq.Qid, levels: Sequence[int] | None) -> float:
        pair = None if levels is None else tuple(sorted(levels))
        places = itertools.product((qudit_label(qudit), None), (pair, None))
        return self._required("pulses", field, places, qudit, *([f"levels {pair}"] if pair else []))

    def _of_pair(self, field: str, *qudits: cirq.Qid) -> float:
        pair = tuple(map(qudit_label, qudits))
        return self._required("entanglers", field, [(pair,), (pair[::-1],), (None,)], *qudits)

    def _of_readout(self, field: str, qudit: cirq.Qid) -> Any:
        return self._required("readout", field, [(qudit_label(qudit),), (None,)], qudit)

    def _of_level(self, field: str, qudit: cirq.Qid, level: int, default: float) -> Any:
        places = itertools.product((qudit_label(qudit), None), (level, None) if level else (0,))
        return self._narrowest("lifetimes", field, places, default)

    def _narrowest(self, name: str, field: str, places: Iterable[Any], default: Any) -> Any:
        entries = self._sections[name]
        return next((entries[p][field] for p in places if field in entries.get(p, ())), default)

    def _required(self, name: str, field: str, places: Iterable[Any], *subject: Any) -> Any:
        # Were a forgotten entry taken as zero, the compiler would prefer that very place.
        value = self._narrowest(name, field, places, None if (name, field) in self._given else 0.0)
        if value is None:
            raise ValueError(
                f"The calibration's {name} give no {field} for {', '.join(map(str, subject))}. "
                "Add an entry for that, or a default one that names no qudit and no levels."
            )
        return value

    def _arguments(self) -> dict[str, Any]:
        sections = self._sections.items()
        listed = {name: listed_entries(name, entries) for name, entries in sections if entries}
        return listed | {"time_unit": "ns"}

    def _value_equality_values_(self) -> Any:
        return tuple(
            tuple((place, tuple(fields.items())) for place, fields in entries.items())
            for entries in self._sections.values()
        )

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{NAMESPACE}.Calibration({listed})"

    @classmethod
    def _json_namespace_(cls) -> str:
        return NAMESPACE

    def _json_dict_(self) -> dict[str, Any]:
        return self._arguments()


def as_calibration(value: Any) -> Calibration:
    """A calibration, from itself, its arguments or its file."""
    if isinstance(value, Calibration):
        return value
    if isinstance(value, str | os.PathLike):
        return Calibration.from_file(value)
    if not isinstance(value, Mapping):
        raise TypeError(f"calibration must be a Calibration, a mapping or a path, not {value!r}.")
    check_names(value, [*SECTIONS, "time_unit"], "section")
    return Calibration(**value)


def check_covers(calibration: Calibration, device: nx.Graph) -> None:
    """Refuses a calibration that leaves out a coupling, or that names qudits in another way."""
    named = {
        label
        for name, entries in calibration._sections.items()
        for selector, *_ in entries
        if selector is not None
        for label in (selector if name == "entanglers" else [selector])
    }
    if named and device and named.isdisjoint(map(qudit_label, device)):
        raise ValueError(
            f"The calibration names none of the device's qudits: it has {min(named, key=repr)!r}, "
            f"and the device has {qudit_label(min(device))!r}."
        )
    for pair in device.edges:
        calibration.entangler_error(*pair)


def mean_pulse_error(calibration: Calibration, qudit: cirq.Qid, graph: LevelGraph | None) -> float:
    """The mean over the best transitions that join all levels, since pulses avoid the others."""
    if graph is None:
        return calibration.pulse_error(qudit)
    return float(np.mean([calibration.pulse_error(qudit, edge) for edge in graph.spanning_tree()]))


@lru_cache(maxsize=4096)
def weighted_by_error(graph: LevelGraph, calibration: Calibration, qudit: cirq.Qid) -> LevelGraph:
    """The graph with each weight multiplied by its transition's error, relative to the worst."""
    errors = [calibration.pulse_error(qudit, (j, k)) for j, k, _ in graph.transitions]
    if not (worst := max(errors)):
        return graph
    shares = (max(error / worst, _LEAST_COST) for error in errors)
    weighted = tuple((j, k, cost * s) for (j, k, cost), s in zip(graph.transitions, shares))
    return graph._replace(transitions=weighted)


register_json(Calibration)

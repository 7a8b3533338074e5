"""The pulses of a stack of one-qudit gates, held in flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cirq_qudit_synth.linalg.arrays import Array
from cirq_qudit_synth.passes.pulses.level_graph import LevelGraph


class PulseTrains(NamedTuple):
    """Gate i is the pulses whose owner is i, in order, followed by the matrix rest[i].

    The pulses are sorted by owner, have j < k, and may have a negative θ.
    """

    owner: Array
    j: Array
    k: Array
    theta: Array
    phi: Array
    rest: Array

    def pulses_at(self, places: Array) -> "PulseTrains":
        """The same gates with only some of the pulses."""
        return PulseTrains._make([*(column[places] for column in self[:5]), self.rest])

    def only(self, chosen: Array) -> "PulseTrains":
        """The gates that a mask chooses."""
        kept = self.pulses_at(chosen[self.owner])
        return kept._replace(owner=(chosen.cumsum() - 1)[kept.owner], rest=self.rest[chosen])

    def costs(self, graph: LevelGraph) -> Array:
        """The weight of each gate's pulses."""
        return np.bincount(self.owner, graph.costs()[self.j, self.k], len(self.rest))

    def shifted(self, angles: Array) -> "PulseTrains":
        """The pulses P' with P·D = D·P', for a diagonal D with these angles before each gate."""
        return self._replace(phi=self.phi + angles[self.owner, self.k] - angles[self.owner, self.j])

    def inverted(self) -> "PulseTrains":
        """The pulses that undo those of each gate."""
        backwards = self.pulses_at(np.lexsort((-np.arange(len(self.owner)), self.owner)))
        return backwards._replace(theta=-backwards.theta)


def no_pulses(rest: Array) -> PulseTrains:
    """Gates that are all rest."""
    whole, real = np.empty(0, dtype=int), np.empty(0)
    return PulseTrains(whole, whole, whole, real, real, rest)


def joined(parts: Sequence[tuple[Array, PulseTrains]]) -> PulseTrains:
    """The trains of a stack, from those of parts that are given with their places in it."""
    renumbered = [trains._replace(owner=places[trains.owner]) for places, trains in parts]
    whole = PulseTrains._make(map(np.concatenate, zip(*renumbered)))
    whole = whole._replace(rest=whole.rest[np.concatenate([p for p, _ in parts]).argsort()])
    return whole.pulses_at(np.argsort(whole.owner, kind="stable"))


def improved(
    trains: PulseTrains,
    places: Array,
    rival: PulseTrains,
    graph: LevelGraph,
    groups: Array | None = None,
) -> PulseTrains:
    """Takes a rival's gates, at their places, if they are no dearer: one by one, or in groups."""
    gains = trains.costs(graph)[places] - rival.costs(graph)
    if groups is not None:
        gains = np.bincount(groups[places], gains)[groups[places]]
    wins = gains > -1e-9 * graph.costs().max()
    if not wins.any():
        return trains
    stays = np.ones(len(trains.rest), dtype=bool)
    stays[places[wins]] = False
    return joined([(np.flatnonzero(stays), trains.only(stays)), (places[wins], rival.only(wins))])


def rotated(upper: Array, lower: Array, theta: Array, phi: Array) -> tuple[Array, Array]:
    """Two stacks of rows after a pulse between them."""
    cosine, coupling = np.cos(theta)[:, None], (-1j * np.exp(1j * phi) * np.sin(theta))[:, None]
    return cosine * upper + coupling * lower, cosine * lower - coupling.conj() * upper


def driven(trains: PulseTrains, columns: Array, tolerance: float) -> tuple[PulseTrains, Array]:
    """The pulses that meet some amplitude of each gate's columns, and what those become."""
    columns = columns.astype(complex)
    steps = np.arange(len(trains.owner)) - np.searchsorted(trains.owner, trains.owner)
    is_needed = np.zeros(len(steps), dtype=bool)
    by_step = np.argsort(steps, kind="stable")
    for places in np.split(by_step, np.bincount(steps).cumsum()[:-1]):
        owner, j, k, theta, phi, _ = trains.pulses_at(places)
        upper, lower = columns[owner, j], columns[owner, k]
        is_needed[places] = np.hypot(np.abs(upper), np.abs(lower)).max(axis=1) > tolerance
        columns[owner, j], columns[owner, k] = rotated(upper, lower, theta * is_needed[places], phi)
    return trains.pulses_at(is_needed), columns

"""Builds equal circuits in several ways, and keeps the one that is cheapest on the target."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.synthesis.settings import Settings, TooLargeError

Builder: TypeAlias = Callable[[Settings], GateList]

_OPERATIONS_PER_CINC = 3
_ALWAYS_AFFORDABLE = 50


class Contest:
    """Equal lists, each built under a `max_operations` that stops it if it cannot win.

    Attributes:
        settings: The settings for the next entry.
        lists: The entries that were built.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.lists: list[GateList] = []
        self._refusal: TooLargeError | None = None

    def enter(self, build: Builder) -> None:
        """Builds one more list, unless it is predicted to be too large."""
        try:
            gates = build(self.settings)
        except TooLargeError as error:
            self._refusal = self._refusal or error
            return
        self.lists.append(gates)
        # No entangler favours one circuit of CINC over another by much more than this.
        spread = 1 if self.settings.counts_cinc else 2 * (max(gates.dims, default=2) - 1)
        limit = _OPERATIONS_PER_CINC * spread * gates.count + _ALWAYS_AFFORDABLE
        if limit < self.settings.max_operations:
            self.settings = replace(self.settings, max_operations=limit)

    def winner(self) -> GateList:
        """The first of the cheapest lists. If there is none, the first refusal is raised."""
        if self._refusal is not None and not self.lists:
            raise self._refusal
        return min(self.lists, key=self.settings.price) if len(self.lists) > 1 else self.lists[0]


def best_built(builders: Iterable[Builder], settings: Settings) -> GateList:
    """The winner of a contest among one or more builders."""
    contest = Contest(settings)
    for build in builders:
        contest.enter(build)
    return contest.winner()

"""Builds equal circuits in several ways, and keeps the one that is cheapest on the target."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

from cirq_qudit_synth.ir.gate_list import GateList
from cirq_qudit_synth.synthesis.settings import Settings, TooLargeError

Builder: TypeAlias = Callable[[Settings], GateList]

_OPERATIONS_PER_CINC = 3
_ALWAYS_AFFORDABLE = 100


def best_built(builders: Iterable[Builder], settings: Settings) -> GateList | None:
    """The first of the cheapest lists, or None if there is no builder.

    Later builders get a `max_operations` that stops those which cannot win before they build.

    Raises:
        TooLargeError: Every builder raised it.
    """
    lists: list[GateList] = []
    refusal, limited = None, settings
    for build in builders:
        try:
            gates = build(limited)
        except TooLargeError as error:
            refusal = refusal or error
            continue
        lists.append(gates)
        # No entangler favours one circuit of CINC over another by much more than this.
        spread = 2 * (max(gates.dims, default=2) - 1)
        limit = _OPERATIONS_PER_CINC * spread * gates.count + _ALWAYS_AFFORDABLE
        limited = replace(settings, max_operations=min(limit, limited.max_operations))
    if refusal is not None and not lists:
        raise refusal
    return min(lists, key=settings.price) if len(lists) > 1 else next(iter(lists), None)

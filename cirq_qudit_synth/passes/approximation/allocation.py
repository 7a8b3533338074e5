"""Chooses the replacements that save the most for a budget of error."""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from cirq_qudit_synth.passes.approximation.bounds import Meter

_MEASUREMENTS = 8
_CLOSE_ENOUGH = 1.02


class Offer(NamedTuple):
    """A replacement, the entanglers that it saves, and the norm of its error."""

    saving: float
    error: float
    replacement: Any


class Purchase(NamedTuple):
    """The offer that is taken at each site, and a bound on the angle that they move the circuit."""

    offers: dict[int, Offer]
    spent: float

    @property
    def saving(self) -> float:
        """The entanglers saved."""
        return sum(offer.saving for offer in self.offers.values())

    @property
    def replacements(self) -> dict[int, Any]:
        """The replacement at each site."""
        return {site: offer.replacement for site, offer in self.offers.items()}


_Move: TypeAlias = tuple[int, Offer]
_NO_OFFER = Offer(0, 0.0, None)


def allocated(
    menus: Mapping[int, Sequence[Offer]],
    slice_of: Mapping[int, Hashable],
    angle: float,
    meter: Meter | None = None,
) -> Purchase:
    """At most one offer from each site's menu, within the angle.

    With a meter the bound only ranks the offers, and is stretched while the true angle allows.
    """
    moves = _ranked(menus, slice_of)
    best = _bought(moves, slice_of, angle)
    if meter is None or not best.offers:
        return best
    best = best._replace(spent=min(best.spent, meter(best.replacements)))
    most = sum(max((offer.saving for offer in menu), default=0) for menu in menus.values())
    low, high = angle, math.inf
    for _ in range(_MEASUREMENTS):
        if best.saving >= most or high < _CLOSE_ENOUGH * low:
            break
        stretch = min(max(angle / max(best.spent, 1e-300), 1.3), 30)
        trial = low * stretch if high == math.inf else math.sqrt(low * high)
        purchase = _bought(moves, slice_of, trial)
        if purchase.saving <= best.saving:
            low = trial
        elif (reached := meter(purchase.replacements)) <= angle:
            low, best = trial, purchase._replace(spent=reached)
        else:
            high = trial
    return best


def _bought(moves: Sequence[_Move], slice_of: Mapping[int, Hashable], angle: float) -> Purchase:
    """Takes each move that saves more at its site and still fits."""
    offers: dict[int, Offer] = {}
    squares: dict[Hashable, float] = defaultdict(float)
    spent = 0.0
    for site, offer in moves:
        current, before = offers.get(site, _NO_OFFER), squares[slice_of[site]]
        after = max(before - current.error**2, 0.0) + offer.error**2
        total = spent - math.sqrt(before) + math.sqrt(after)
        if offer.saving > current.saving and total <= angle:
            offers[site], squares[slice_of[site]], spent = offer, after, total
    return Purchase(offers, spent)


def _ranked(menus: Mapping[int, Sequence[Offer]], slice_of: Mapping[int, Hashable]) -> list[_Move]:
    """The offers by falling saving for each unit of angle, and then all again to fill up.

    In a slice the squares of the errors add, so the first offer is dear and the next are cheaper.
    Offers that are good only together therefore share one rank.
    """
    upgrades = defaultdict(list)
    for site, menu in menus.items():
        offers = [_NO_OFFER, *sorted(menu, key=lambda offer: offer.error)]
        for start, end, slope in _hull([(offer.error**2, offer.saving) for offer in offers]):
            upgrades[slice_of[site]].append((slope, site, offers[start], offers[end]))
    ranked: list[tuple[float, list[_Move]]] = []
    for listed in upgrades.values():
        listed.sort(key=lambda upgrade: -upgrade[0])
        points, square, saving = [(0.0, 0.0)], 0.0, 0.0
        for _, _, old, new in listed:
            square, saving = square + new.error**2 - old.error**2, saving + new.saving - old.saving
            points.append((math.sqrt(max(square, 0.0)), saving))
        for start, end, slope in _hull(points):
            ranked.append((slope, [(site, new) for _, site, _, new in listed[start:end]]))
    ranked.sort(key=lambda rank: -rank[0])
    rest = [(site, offer) for site, menu in menus.items() for offer in menu]
    return [move for _, moves in ranked for move in moves] + rest


def _hull(points: Sequence[tuple[float, float]]) -> Iterator[tuple[int, int, float]]:
    """The rising segments (start, end, slope) of the upper hull of points in the order of x."""

    def slope(start: int, end: int) -> float:
        (left, low), (right, high) = points[start], points[end]
        return (high - low) / max(right - left, 1e-30)

    corners = [0]
    for index in range(1, len(points)):
        if points[index][1] > points[corners[-1]][1]:
            while len(corners) > 1 and slope(*corners[-2:]) < slope(corners[-1], index):
                corners.pop()
            corners.append(index)
    return ((start, end, slope(start, end)) for start, end in itertools.pairwise(corners))

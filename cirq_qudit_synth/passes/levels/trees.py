"""Trees along which controls gather their AND in each other's empty levels.

A control that fires is moved up to an empty level if a child fires too, and so on for as many
children as it has empty levels. On qutrits that gives a chain, and from d = 4 logarithmic depth.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

# Roots that are tried on a graph, for each wire.
_ROOTS_PER_WIRE = 2


class Tree(NamedTuple):
    """After the moves (child, parent), all `flags` fire exactly where all the wires did."""

    moves: list[tuple[int, int]]
    flags: list[int]
    length: float
    depth: int


def and_tree(
    capacity: Mapping[int, int],
    distance: Callable[[int, int], float] | None,
    *,
    beside: int | None = None,
    one_sided: bool = False,
) -> Tree:
    """The tree with the fewest flags, then the shortest moves, then the least depth, that is found.

    Args:
        capacity: How many children each wire can take.
        distance: The length of a gate between two wires; None if all are neighbours.
        beside: Another wire. The tree then aims at one flag near it, and else at two neighbours.
        one_sided: Whether the second of two flags must take no child.
    """
    wires = sorted(capacity, key=lambda wire: -capacity[wire])
    if distance is None:
        leaf = min(wires, key=capacity.__getitem__) if one_sided else wires[1]
        second = leaf if beside is None else beside
        pairs = [(wires[wires[0] == second], second)]
    else:
        if beside is not None:
            pairs = [(wire, beside) for wire in wires]
        else:
            pairs = list(
                (itertools.permutations if one_sided else itertools.combinations)(wires, 2)
            )
        # The ends of a path have the fewest neighbours, and only an end can take no child.
        degree = {a: sum(distance(a, b) <= 1 for b in wires) for a in {*wires, pairs[0][1]}}
        pairs.sort(key=lambda pair: (distance(*pair), one_sided * degree[pair[1]]))
        del pairs[_ROOTS_PER_WIRE * len(wires) :]
    trees = []
    for first, second in pairs:
        room = dict(capacity) | ({second: 0} if one_sided or beside is not None else {})
        trees.append(_grown(first, second, wires, room, distance or (lambda *_: 1)))
    best = min(trees, key=lambda tree: (len(tree.flags), tree.length, tree.depth))
    return best._replace(flags=[wire for wire in best.flags if wire != beside])


def _grown(
    first: int,
    second: int,
    wires: list[int],
    room: dict[int, int],
    distance: Callable[[int, int], float],
) -> Tree:
    """A broadcast from two roots, in rounds. Backwards in time it gathers the AND."""
    waiting = [wire for wire in wires if wire not in (first, second)]
    joined, moves, depth = [first, second], [], 0
    length = distance(first, second)

    def urgency(child: int) -> tuple[bool, int]:
        # A wire with few neighbours left would be cut off (Warnsdorff's rule).
        return not room[child], sum(distance(child, other) <= 1 for other in waiting)

    while waiting and (parents := [wire for wire in joined if room[wire]]):
        nearest = min(distance(parent, child) for parent in parents for child in waiting)
        for parent in parents:
            if near := [child for child in waiting if distance(parent, child) <= nearest]:
                child = near[0] if len(near) == len(waiting) > 4 else min(near, key=urgency)
                waiting.remove(child)
                joined.append(child)
                moves.append((child, parent))
                room[parent] -= 1
                length += nearest
        depth += 1
    return Tree(moves[::-1], [first, second, *waiting], length, depth)

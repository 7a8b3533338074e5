"""Turns steps into the nodes that a plan orders, and a plan back into steps."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cache

from cirq_qudit_synth.ir.steps import Block, Step
from cirq_qudit_synth.linalg.arrays import Dims
from cirq_qudit_synth.passes.routing.dependencies import Dependencies, Node, Prices
from cirq_qudit_synth.passes.routing.estimates import Estimates
from cirq_qudit_synth.passes.routing.merged_swaps import swap_block, with_swap
from cirq_qudit_synth.passes.routing.search import Plan
from cirq_qudit_synth.passes.routing.sweeps import Swap


class Itinerary:
    """Steps as nodes. The state of the input's wire k ends on the wire `names[k]`, if given.

    Attributes:
        gates: The nodes that a plan must order. One-qudit gates follow their wires, and final
            measurements come last.
    """

    def __init__(
        self, steps: list[Step], names: list[int] | None, estimates: Estimates, site_count: int
    ) -> None:
        self.steps, self.names, self._estimates = steps, names, estimates
        reading = estimates.reading

        @cache
        def studied(block: Block) -> tuple[Sequence[Hashable], bool, Prices | None]:
            entangles = len(block.dims) > 1 and reading.entangles(block)
            prices = estimates.prices(block) if entangles else None
            return estimates.roles[block], reading.keeps_order(block), prices

        nodes = []
        for wires, block, _ in steps:
            roles, keeps_order, prices = studied(block)
            nodes.append(Node(wires, dict(zip(wires, roles)), prices))
            if keeps_order:
                nodes[-1].roles[site_count] = None
        self._all = Dependencies.of(nodes, site_count + 1)
        self._final = self._final_measurements()
        self.gates = self._all.only(
            index
            for index, node in enumerate(nodes)
            if (len(node.wires) > 1 or site_count in node.roles) and index not in self._final
        )

    def replayed(self, plan: Plan, site_dims: Dims) -> list[Step]:
        """The steps in the plan's order, on wires that are numbered like the sites in its start."""
        result: list[Step] = []
        home = sorted(range(len(plan.start)), key=plan.start.__getitem__)
        now, wire_at = list(range(len(home))), list(range(len(home)))
        planned, places = set(self.gates.indices), [0] * len(home)
        positions: dict[int, int] = {}
        merged = cache(with_swap)

        def add(index: int) -> None:
            wires, block, tags = self.steps[index]
            positions[index] = len(result)
            result.append(Step(tuple([now[wire] for wire in wires]), block, tags))

        def catch_up(wire: int, end: int) -> None:
            for group in self._all.groups[wire][places[wire] : end]:
                for index in group:
                    if index not in planned and index not in self._final:
                        add(index)
            places[wire] = max(places[wire], end)

        for index, node in enumerate(self._all.nodes):
            if not node.roles:
                add(index)
        for event in plan.events:
            if not isinstance(event, Swap):
                for wire in self.steps[event].wires:
                    catch_up(wire, self._all.places[wire][event] + 1)
                add(event)
                continue
            first, second = home[event.first], home[event.second]
            if event.follows is not None and self._estimates.can_merge(
                (gate := result[positions[event.follows]]).block
            ):
                result[positions[event.follows]] = gate._replace(block=merged(gate.block))
            else:
                result.append(Step((first, second), swap_block(site_dims[event.first])))
            wire_at[first], wire_at[second] = wire_at[second], wire_at[first]
            now[wire_at[first]], now[wire_at[second]] = first, second
        for wire in range(len(home)):
            catch_up(wire, len(self._all.groups[wire]))
        for index in sorted(self._final):
            add(index)
        return result

    def _final_measurements(self) -> set[int]:
        """The measurements after which only others like them follow on any of their wires."""
        final: set[int] = set()
        busy: set[int] = set()
        for index, (_, block, _) in reversed(list(enumerate(self.steps))):
            roles = self._all.nodes[index].roles
            if block.is_kept and self._estimates.reading.measures(block) and busy.isdisjoint(roles):
                final.add(index)
            else:
                busy.update(roles)
        return final

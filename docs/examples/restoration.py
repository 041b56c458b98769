"""Restoring supply after a fault, by a tabu search over a pandapower net's switches."""

import copy
from collections.abc import Iterator, Sequence
from itertools import product

import networkx as nx
import numpy as np
import pandapower as pp
from pandapower.topology import create_nxgraph

# The switches that a plan operates.
Plan = frozenset[int]

LOWEST_VOLTAGE_PU = 0.95
# The objective is in MW. An operation costs this much, and so does each percent beyond a limit.
OPERATION_MW = 0.05
VIOLATION_MW = 0.5
TENURE = 1
GRID = -1


class Outage:
    """A net with its loads as planned for, whose `breaker` has faulted and stays open.

    Only the line switches in `switches` can be operated.
    """

    def __init__(self, net: pp.pandapowerNet, breaker: int, switches: Sequence[int]) -> None:
        self.net = net = copy.deepcopy(net)
        net.switch.loc[breaker, "closed"] = False
        self.switches = [one for one in switches if one != breaker]
        self._closed = net.switch.closed.copy()
        self._line = net.switch.element.to_dict()
        self._open = set(net.switch.index[~net.switch.closed])
        self._graph = create_nxgraph(net, respect_switches=False)
        self._graph.add_edges_from((GRID, bus, ("grid", bus)) for bus in net.ext_grid.bus)
        self._violations: dict[frozenset, float] = {}
        # What is beyond a limit before any operation may stay so, but not get worse.
        self._allowed = np.maximum(self._excess(Plan()), 0)

    def opens(self, plan: Plan, switch: int) -> bool:
        """Whether operating the switch, after the plan, opens it."""
        return switch not in self._open ^ plan

    def apply(self, plan: Plan) -> None:
        self.net.switch["closed"] = self._closed ^ self._closed.index.isin(plan)

    def live(self, plan: Plan) -> frozenset | None:
        """The energised branches, or None if they hold a loop or join two substations."""
        cut = {("line", self._line[switch]) for switch in self._open ^ plan}
        graph = nx.MultiGraph(edge for edge in self._graph.edges(keys=True) if edge[2] not in cut)
        buses = nx.node_connected_component(graph, GRID)
        branches = frozenset((min(a, b), max(a, b), k) for a, b, k in graph.edges(buses, keys=True))
        return branches if len(branches) == len(buses) - 1 else None

    def supplied(self, live: frozenset) -> np.ndarray:
        return self.net.load.bus.isin({bus for branch in live for bus in branch[:2]}).to_numpy()

    def cost(self, plan: Plan, live: frozenset) -> float:
        """Unsupplied load and switching."""
        return self.net.load.p_mw[~self.supplied(live)].sum() + OPERATION_MW * len(plan)

    def violation(self, plan: Plan, live: frozenset) -> float:
        """In percent, of the worst limit."""
        if live not in self._violations:
            try:
                worst = (self._excess(plan) - self._allowed).max()
            except pp.LoadflowNotConverged:
                worst = np.inf
            # A line that is open at its far end still draws a little current.
            self._violations[live] = worst if worst > 0.01 else 0
        return self._violations[live]

    def _excess(self, plan: Plan) -> np.ndarray:
        net = self.net
        self.apply(plan)
        pp.runpp(net, numba=False)
        loading = np.concatenate([net.res_line.loading_percent, net.res_trafo.loading_percent])
        sag = 100 * (LOWEST_VOLTAGE_PU - net.res_bus.vm_pu)
        return np.nan_to_num(np.concatenate([loading - 100, sag]), nan=-100)

    def sequence(self, plan: Plan) -> list[str]:
        """Opening comes first, so that the net is radial after every operation."""
        order = sorted(plan, key=lambda switch: (switch in self._open, switch))
        return [f"{'close' if switch in self._open else 'open'} {switch}" for switch in order]


def tabu_search(outage: Outage, iterations: int) -> Plan:
    """The cheapest plan within the limits that the search meets. It may pass through others."""
    plan = best = Plan()
    live = outage.live(plan)
    least, seen, recent = outage.cost(plan, live), {plan}, []
    for _ in range(iterations):
        chosen, lowest = None, np.inf
        tabu = Plan().union(*recent[-TENURE:])
        for cost, move, after in sorted(_neighbours(outage, plan, live, seen), key=lambda n: n[0]):
            # A penalty only adds, so no later neighbour is worth a power flow.
            if cost >= lowest:
                break
            # A tabu move is allowed only if it gives the best plan so far.
            if move & tabu and cost >= least:
                continue
            violation = outage.violation(plan ^ move, after)
            if not violation and cost < least:
                best, least = plan ^ move, cost
            elif move & tabu:
                continue
            if cost + VIOLATION_MW * violation < lowest:
                chosen, lowest = (move, after), cost + VIOLATION_MW * violation
        if chosen is None:
            break
        plan, live = plan ^ chosen[0], chosen[1]
        seen.add(plan)
        recent.append(chosen[0])
    return best


def _neighbours(
    outage: Outage, plan: Plan, live: frozenset, seen: set[Plan]
) -> Iterator[tuple[float, Plan, frozenset]]:
    """One operation; or one opening and then one closing, since a loop may never be closed."""
    opening = [one for one in outage.switches if outage.opens(plan, one)]
    closing = [one for one in outage.switches if one not in opening]
    alone = {one: outage.live(plan ^ {one}) for one in outage.switches}
    for move in map(Plan, [*zip(outage.switches), *product(opening, closing)]):
        if plan ^ move in seen:
            continue
        after = outage.live(plan ^ move) if len(move) > 1 else alone[min(move)]
        # A new operation must change what is energised, or the search would idle among dead lines.
        without = {one: alone[min(move - {one})] if len(move) > 1 else live for one in move - plan}
        if after is not None and after not in without.values():
            yield outage.cost(plan ^ move, after), move, after

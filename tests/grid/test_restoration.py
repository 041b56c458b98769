from itertools import combinations

import numpy as np
import pandapower as pp
import pytest
from pandapower.topology import unsupplied_buses


@pytest.fixture
def restoration(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "docs" / "examples")
    import restoration

    return restoration


def three_feeders(seed):
    """The first branches, and is tied to the others, which have little room. Switch 0 feeds it."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    pp.create_buses(net, 8, 20)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, range(1, 8), rng.uniform(0.5, 3, 7))
    switched = [(0, 1), (1, 2), (2, 3), (2, 4), (4, 5), (3, 6), (5, 7), (1, 7)]
    for n, ends in enumerate([*switched, (0, 6), (0, 7)]):
        line = pp.create_line_from_parameters(net, *ends, rng.uniform(1, 4), 0.4, 0.2, 0, 0.2)
        if n < len(switched):
            pp.create_switch(net, ends[0], line, "l", closed=n < 5)
    return net


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_optimum_that_enumeration_finds(restoration, seed):
    net = three_feeders(seed)
    found = restoration.tabu_search(outage := restoration.Outage(net, 0, range(8)), 12)

    # Judged by pandapower's own topology and results, and not by `Outage`.
    usual, costs = net.switch.closed & (net.switch.index != 0), {}
    for plan in (frozenset(one) for n in range(8) for one in combinations(range(1, 8), n)):
        net.switch["closed"] = usual ^ usual.index.isin(plan)
        dead = unsupplied_buses(net)
        on = net.switch.closed.reindex(net.line.index, fill_value=True)
        if (on & ~net.line.from_bus.isin(dead)).sum() == 7 - len(dead):
            unsupplied = net.load.p_mw[net.load.bus.isin(dead)].sum()
            costs[plan] = unsupplied + restoration.OPERATION_MW * len(plan)
    for best in sorted(costs, key=costs.get):
        net.switch["closed"] = usual ^ usual.index.isin(best)
        pp.runpp(net, numba=False)
        if net.res_line.loading_percent.max() <= 100 and net.res_bus.vm_pu.min() >= 0.95:
            break
    assert len(best) > 1
    assert costs[found] == pytest.approx(costs[best])

    done = frozenset()
    for operation in outage.sequence(found):
        done |= {int(operation.split()[1])}
        assert done in costs

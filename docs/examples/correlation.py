"""Transformers' peaks and overload hours, under correlated and under independent load."""

import argparse
import copy

import numpy as np
import pandapower as pp
import pandas as pd
import xarray as xr
from oberrhein import load_for, network
from pandapower.timeseries import OutputWriter, run_timeseries
from pandapower.topology import connected_component, create_nxgraph

import synthload

# Losses and low voltage add under a tenth, so an hour below this share of the rating is safe.
SAFE_SHARE = 0.9
BUSIEST_HOURS = 3


def made_independent(dataset: xr.Dataset, count: int) -> xr.Dataset:
    """The very same series, but each feeder's from another realization than its neighbours'."""
    turns = dataset["realization"][:count] + dataset["feeder"]
    taken = xr.DataArray(turns.to_numpy() % dataset.sizes["realization"], dims=("case", "feeder"))
    mixed = dataset.drop_vars("realization").isel(realization=taken, feeder=dataset["feeder"])
    return mixed.rename(case="realization")


def loading_percent(net: pp.pandapowerNet, dataset: xr.Dataset, realization: int) -> pd.DataFrame:
    """(hour, transformer), from a power flow of every hour that could be a peak or an overload."""
    net, hours = copy.deepcopy(net), set()
    one = dataset.sel(realization=realization).transpose("time", "feeder")
    mva_per_mw = np.hypot(1, net.load.q_mvar / net.load.p_mw).to_numpy()
    load_mva = one["load"].to_numpy() / 1000 * mva_per_mw
    graph = create_nxgraph(net, include_trafos=False)
    for trafo in net.trafo.itertuples():
        fed = net.load.bus.isin(connected_component(graph, trafo.lv_bus)).to_numpy()
        share = load_mva[:, fed].sum(axis=1) / trafo.sn_mva
        hours |= {*np.flatnonzero(share > SAFE_SHARE), *share.argsort()[-BUSIEST_HOURS:]}

    synthload.attach_pandapower(net, dataset, realization=realization)
    results = OutputWriter(net, log_variables=[("res_trafo", "loading_percent")])
    run_timeseries(net, sorted(hours), verbose=False)
    return results.output["res_trafo.loading_percent"].set_axis(net.trafo.name, axis=1)


def study(days: int, cases: int, realizations: int | None, peak_share: float) -> pd.DataFrame:
    net = network()
    count = realizations or len(net.load)
    ours = load_for(net, peak_share, days=days, realizations=count).load()
    rows = {}
    for name, dataset in {"correlated": ours, "independent": made_independent(ours, cases)}.items():
        runs = [loading_percent(net, dataset, realization) for realization in range(cases)]
        peaks = pd.DataFrame([run.max() for run in runs])
        overloads = pd.DataFrame([(run > 100).sum() for run in runs])
        rows[name] = pd.DataFrame(
            {
                "mean peak [%]": peaks.mean(),
                "highest peak [%]": peaks.max(),
                "overload hours, mean": overloads.mean(),
                "overload hours, most": overloads.max(),
            }
        )
    return pd.concat(rows, names=["load", "transformer"]).swaplevel().sort_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--cases", type=int, default=20, help="histories to solve, of each kind")
    parser.add_argument("--realizations", type=int, help="to mix; by default one for each load")
    parser.add_argument("--peak-share", type=float, default=0.85, help="of each load's rating")
    print(study(**vars(parser.parse_args())).round(1).to_string())


if __name__ == "__main__":
    main()

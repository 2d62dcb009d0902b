"""A day's dispatch with nodal prices in PyPSA, from the JSON that benchmarks.dispatch writes."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

if __name__ == "__main__":
    case, network = json.loads(Path(sys.argv[1]).read_text()), pypsa.Network()
    lines, units, loads = (pd.DataFrame(case[name]).set_index("name") for name in ("lines", "units", "loads"))
    network.set_snapshots(range(len(case["shape"])))
    network.add("Bus", case["buses"])
    ends = {"bus0": lines["from_bus"], "bus1": lines["to_bus"]}
    network.add("Line", lines.index, **ends, x=lines["reactance"], s_nom=lines["limit_mw"])
    network.add("Generator", units.index, bus=units["bus"], p_nom=units["mw"], marginal_cost=units["price"])
    demand = pd.DataFrame(np.outer(case["shape"], loads["mw"]), network.snapshots, loads.index)
    network.add("Load", loads.index, bus=loads["bus"], p_set=demand)
    network.optimize(solver_name="highs", solver_options={"threads": 1}, io_api="direct")
    price = network.buses_t.marginal_price.to_numpy().mean()
    print(json.dumps({"objective": network.objective, "mean_price": price}))

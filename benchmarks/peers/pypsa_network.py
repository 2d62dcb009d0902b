"""The operation of a network file in PyPSA: NETWORK [SNAPSHOTS SHEDDING_PRICE]."""

import json
import sys
import time

import pypsa

if __name__ == "__main__":
    pypsa.options.general.allow_network_requests = False
    began = time.process_time()
    network = pypsa.Network(sys.argv[1])
    if sys.argv[2:]:
        network.set_snapshots(network.snapshots[: int(sys.argv[2])])
        buses = network.loads["bus"].unique()
        network.add("Generator", buses, " shed", bus=buses, p_nom=1e6, marginal_cost=float(sys.argv[3]))
    for components, capacity in (
        *((kind, "p_nom") for kind in (network.generators, network.links, network.storage_units)),
        *((kind, "s_nom") for kind in (network.lines, network.transformers)),
        (network.stores, "e_nom"),
    ):
        components[f"{capacity}_extendable"] = False
    network.optimize(solver_name="highs", solver_options={"threads": 1}, io_api="direct")
    print(json.dumps({"objective": network.objective, "cpu_seconds": time.process_time() - began}))

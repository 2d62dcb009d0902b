"""How concentrated the day-ahead offers are."""

import numpy as np
import pandas as pd

from markets.deployment import in_market, look_up
from markets.records import DAY_AHEAD, Tables
from scenarios.tables import SCHEMAS


def market_power(tables: Tables) -> pd.DataFrame:
    """For each hour and seller: its share of all supply offered, and whether demand needs it.

    The residual supply index is what all others offer, over the demand that takes any price. The
    grid is left out, so a seller that is pivotal only behind a congested line does not show.
    """
    keys, rows = ["time", "resource"], in_market(tables["dispatch"], DAY_AHEAD)
    steps, units = in_market(tables["bid_steps"], DAY_AHEAD), in_market(tables["unit_offers"], DAY_AHEAD)
    selling = steps[steps["side"] == "sell"].groupby(keys, as_index=False)["mw"].sum()
    most = look_up(rows, selling, keys, "mw") + look_up(rows, units, keys, "min_mw")
    most *= look_up(rows, units, keys, "available", absent=1)
    most += look_up(rows, in_market(tables["self_schedules"], DAY_AHEAD), keys, "mw")
    most += look_up(rows, in_market(tables["storage_offers"], DAY_AHEAD), keys, "discharge_mw")
    rows = rows.assign(offered_mw=np.maximum(most, 0), needed_mw=np.maximum(-most, 0))
    sellers = rows[rows["offered_mw"] > 0].groupby(["time", "agent"], as_index=False)["offered_mw"].sum()
    totals = rows.groupby("time", as_index=False)[["offered_mw", "needed_mw"]].sum()
    supply, demand = (look_up(sellers, totals, ["time"], column) for column in ("offered_mw", "needed_mw"))
    others = supply - sellers["offered_mw"].to_numpy()
    return sellers.assign(
        share=sellers["offered_mw"] / supply,
        residual_supply_index=others / np.where(demand > 0, demand, np.nan),
        pivotal=others < demand - 1e-6,
    )[SCHEMAS["market_power"].names]

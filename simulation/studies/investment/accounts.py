"""From the tasks' frames to tables by year. Money is for a year, and is not discounted."""

import numpy as np
import pandas as pd

from simulation.studies.account import PARTIES
from simulation.studies.intervals import interval
from simulation.studies.kind import Frames

YEAR = ["variant", "year"]
DRAW = [*YEAR, "draw"]
#: The measures of a year, with the unit of each.
MEASURES = {
    "loss_of_load_hours": "h",
    "unserved_mwh": "MWh",
    "energy_price": "$/MWh",
    "consumer_cost": "$",
    "energy_cost": "$",
    "capacity_cost": "$",
    "system_cost": "$",
    "production_cost": "$",
    "fixed_cost": "$",
    "investment_cost": "$",
    "emissions_t": "t",
    "consumption_mwh": "MWh",
}
#: What system cost is made of, and the parties that bear all of it but the emissions; each with its label.
COST_PARTS = {
    "production_cost": "Production",
    "fixed_cost": "Fixed",
    "investment_cost": "Investment",
    "lost_load_cost": "Lost load",
    "emissions_cost": "Emissions",
    "other_cost": "Imports, links and forgone consumption",
}
GAINS = {f"gain_of_{party}": label for party, label in PARTIES.items()}
_NEVER_NEGATIVE = ("loss_of_load_hours", "unserved_mwh")
_SELLERS_ITEMS = ("capacity_payment", "capacity_make_whole", "capacity_penalty")


def complete_years(frames: Frames, draws: int) -> Frames:
    """Without the years of which a draw is missing."""
    counts = frames["totals"].groupby(YEAR).size()
    complete = counts.index[counts == draws]
    return {
        name: rows[pd.MultiIndex.from_frame(rows[YEAR]).isin(complete)] if "year" in rows else rows
        for name, rows in frames.items()
    }


def _capacity_money(
    frames: Frames, items: tuple[str, ...], keys: list[str], rows: pd.DataFrame
) -> np.ndarray:
    """For each of `rows`, what agents received under these items."""
    if "capacity_ledger" not in frames:
        return np.zeros(len(rows))
    ledger = frames["capacity_ledger"]
    own = ledger[ledger["item"].isin(items) & ~ledger["account"].str.startswith("operator:")]
    received = own.groupby(keys)["amount"].sum()
    return received.reindex(pd.MultiIndex.from_frame(rows[keys]), fill_value=0.0).to_numpy(float)


def valuation(totals: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """By variant and year, the worth of a tonne and of a MWh shed: the baseline's, if it has any."""
    columns = ["carbon_price", "value_of_lost_load"]
    own = totals.groupby(YEAR)[columns].first()
    common = totals[totals["variant"] == baseline].groupby("year")[columns].first()
    return common.reindex(own.index, level="year").fillna(own)


def by_draw(frames: Frames, worth: pd.DataFrame) -> pd.DataFrame:
    """A column for each of the MEASURES, the COST_PARTS and the GAINS."""
    fixed = frames["resources"].groupby(DRAW)[["fixed_cost", "investment_cost"]].sum()
    rows = frames["totals"].drop(columns=list(worth)).join(fixed, on=DRAW).join(worth, on=YEAR)
    rows["energy_price"] = rows["bought_value"] / rows["bought_mwh"]
    rows["energy_cost"] = rows["consumer_payment"]
    rows["capacity_cost"] = 0.0 - _capacity_money(frames, ("capacity_charge",), DRAW, rows)
    rows["consumer_cost"] = rows["energy_cost"] + rows["capacity_cost"]
    rows["lost_load_cost"] = rows["unserved_mwh"] * rows["value_of_lost_load"]
    rows["emissions_cost"] = rows["emissions_t"] * rows["carbon_price"]
    rows["other_cost"] = rows["net_import_cost"] + rows["forgone_value"] + rows["link_cost"]
    rows["system_cost"] = rows[list(COST_PARTS)].sum(axis=1)
    rows["gain_of_consumers"] -= rows["lost_load_cost"] + rows["forgone_value"]
    rows["gain_of_grid_owner"] -= rows["link_cost"]
    columns = dict.fromkeys([*DRAW, *MEASURES, *COST_PARTS, *GAINS])
    return rows[list(columns)].reset_index(drop=True)


def by_year(draws: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """A row for each variant, year and measure, with the mean of the draws and its interval."""
    rows = []
    for (variant, year), own in draws.groupby(YEAR, sort=False):
        for measure in MEASURES:
            mean, low, high = interval(own[measure], confidence)
            low = np.maximum(low, 0.0) if measure in _NEVER_NEGATIVE else low
            rows.append(
                {"variant": variant, "year": year, "measure": measure, "mean": mean, "low": low, "high": high}
            )
    return pd.DataFrame(rows)


def plant_accounts(frames: Frames) -> pd.DataFrame:
    """By draw and plant. A plant that was built in the study has the `expected_profit` of its order."""
    rows = frames["resources"].merge(frames["plants"], on=[*YEAR, "resource"])
    rows["capacity_revenue"] = _capacity_money(frames, _SELLERS_ITEMS, [*DRAW, "resource"], rows)
    rows["cost"] = rows["fixed_cost"] + rows["investment_cost"]
    rows["profit"] = rows["margin"] + rows["capacity_revenue"] - rows["cost"]
    built = frames["changes"].query("action == 'build'").rename(columns={"name": "resource"})
    rows = rows.merge(built[["variant", "resource", "expected_profit"]], how="left")
    rows["expected_profit"] = rows["expected_profit"].astype(float) * rows["mw"]
    return rows


def fleet_table(plants: pd.DataFrame) -> pd.DataFrame:
    """By variant, year and technology: the mean over the draws, with money for each MW."""
    money = ["margin", "capacity_revenue", "cost", "profit"]
    serving = plants[plants["in_service"]]
    sums = serving.groupby([*DRAW, "technology"], sort=False)[["mw", "output_mwh", *money]].sum()
    rows = sums.groupby([*YEAR, "technology"], sort=False).mean()
    rows[money] = rows[money].div(rows["mw"], axis=0)
    return rows.rename(columns={name: f"{name}_per_mw" for name in money}).reset_index()


def entrants_table(plants: pd.DataFrame, key: list[str], confidence: float) -> pd.DataFrame:
    """The plants that were built, by variant and `key`: their profit for each MW and year of their life."""
    rows = []
    for names, own in plants.dropna(subset="expected_profit").groupby(["variant", *key], sort=False):
        sums = own.groupby("draw")[["mw", "cost", "expected_profit", "profit"]].sum()
        mw_years = sums["mw"].mean()
        profit, low, high = interval(sums["profit"] / mw_years, confidence)
        rows.append(
            {
                **dict(zip(["variant", *key], names, strict=True)),
                "mw_years": mw_years,
                "cost_per_mw": sums["cost"].mean() / mw_years,
                "expected_profit_per_mw": sums["expected_profit"].mean() / mw_years,
                "profit_per_mw": profit,
                "low": low,
                "high": high,
            }
        )
    return pd.DataFrame(rows)


def owners_table(frames: Frames) -> pd.DataFrame:
    """By variant, year and agent: its whole profit, as a mean over the draws."""
    rows = frames["resources"].groupby([*DRAW, "owner"], sort=False).sum(numeric_only=True).reset_index()
    rows["account"] = rows["owner"]
    rows["capacity"] = _capacity_money(frames, (*_SELLERS_ITEMS, "capacity_charge"), [*DRAW, "account"], rows)
    rows["profit"] = rows["margin"] + rows["capacity"] - rows["fixed_cost"] - rows["investment_cost"]
    columns = ["margin", "capacity", "fixed_cost", "investment_cost", "profit"]
    return rows.groupby([*YEAR, "owner"], sort=False)[columns].mean().reset_index()

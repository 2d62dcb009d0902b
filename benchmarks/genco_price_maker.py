"""Price-making GenCos and stores in the live market, against the same firms offering at cost.

python -m benchmarks.genco_price_maker [SCENARIO [SEEDS [DAYS]]]

The scenario is `six-bus` or `demo`, with prices and offers capped at 300. The others keep their strategies.
"""

import sys
import time
from collections.abc import Sequence
from typing import Any

import pandas as pd

import gridagora

CAP = 300
FIRMS = {"North Power": "cost", "Harbour Energy": "cost", "Breeze": "cost", "Voltbank": "offer"}
CASES = (["North Power"], ["Breeze"], ["Voltbank"], ["North Power", "Harbour Energy", "Breeze"])
# A price this near to the expected one, as a share of it, counts as foreseen.
NEAR = 0.02


def simulate(scenario: str, seed: int, days: int, strategies: dict[str, str]) -> gridagora.Run:
    overrides: dict[str, Any] = {"seed": seed, "days": days, "policy.price_cap": CAP, "policy.offer_cap": CAP}
    overrides["agents.Breeze"] = {"kind": "genco"}
    overrides |= {f"agents.{firm}.strategy": name for firm, name in strategies.items()}
    run = gridagora.run(scenario, overrides=overrides)
    if failures := gridagora.check(run).failures:
        raise SystemExit(f"the audit failed: {failures}")
    return run


def daily_profit(run: gridagora.Run, firm: str) -> pd.Series:
    ledger = run.table("ledger")
    return ledger[ledger["account"] == firm].groupby("day")["amount"].sum()


def by_day(run: gridagora.Run, at_cost: gridagora.Run, firm: str) -> pd.DataFrame:
    """A price maker's days: what it expected to gain, what it earned, and how often its prices were right."""
    decisions = run.table("decisions").query("agent == @firm and figure == 'price_making_gain'")
    devices = run.table("devices").query("device == 'market' and resource in @decisions.resource")
    prices = devices.pivot_table(index="time", columns="quantity", values="value")
    foreseen = (prices["price"] - prices["expected_price"]).abs() <= NEAR * prices[
        "expected_price"
    ].abs() + 0.01
    days = daily_profit(run, firm).rename("profit").to_frame()
    days["at_cost"] = daily_profit(at_cost, firm)
    days["expected_gain"] = decisions["value"].to_numpy()
    days["foreseen"] = foreseen.to_numpy().reshape(len(days), -1).mean(axis=1)
    return days


def compare(scenario: str, seed: int, days: int, makers: Sequence[str], baselines: dict) -> pd.DataFrame:
    at_cost = {firm: FIRMS[firm] for firm in makers}
    key = seed, "Harbour Energy" in makers  # Only its strategy in the scenario is not at cost.
    if key not in baselines:
        baselines[key] = simulate(scenario, seed, days, at_cost)
    began = time.process_time()
    run = simulate(scenario, seed, days, dict.fromkeys(makers, "price_maker"))
    seconds = (time.process_time() - began) / days
    prices = run.table("prices").groupby("market")["price"].mean()
    warnings = run.table("warnings")
    print(
        f"seed {seed}, {' + '.join(makers)}: {seconds:.1f} CPU s a day; "
        f"mean price {prices['day_ahead']:.1f} a day ahead and {prices['real_time']:.1f} in real time; "
        f"{run.summary['unserved_mwh']:.1f} MWh unserved",
        *warnings.loc[warnings["message"].str.contains("loss") | warnings["agent"].isin(makers), "message"],
        sep="\n  ",
        flush=True,
    )
    frames = {firm: by_day(run, baselines[key], firm) for firm in makers}
    rows = pd.concat(frames, names=["firm"]).reset_index().assign(makers=len(makers), seed=seed)
    print(rows.round(2).to_string(index=False), flush=True)
    return rows


def main(scenario: str = "six-bus", seeds: str = "2", days: str = "2") -> None:
    baselines: dict[tuple[int, bool], gridagora.Run] = {}
    rows = pd.concat(
        compare(scenario, seed, int(days), makers, baselines)
        for seed in range(1, int(seeds) + 1)
        for makers in CASES
    )
    rows["days_worse"] = rows["profit"] < rows["at_cost"] - 0.01
    sums = {
        "at_cost": "sum",
        "profit": "sum",
        "expected_gain": "sum",
        "days_worse": "sum",
        "foreseen": "mean",
    }
    print(rows.groupby(["makers", "firm"]).agg(sums).round(2).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])

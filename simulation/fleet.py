"""What stands on each day: its fixed and investment costs, and the record of entries and exits."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

from agents.capacity.plants import Plants
from agents.journal import Journal
from markets.ledger import FIXED_COST, INVESTMENT_COST, SUPPLIERS, Ledger
from scenarios.assets import Asset
from scenarios.fixed_costs import daily_costs, has_fixed_costs, installed_mw
from scenarios.scenario import Scenario


class _Share(NamedTuple):
    """Of an asset's full size: what is built and within its life, and what of that has not closed."""

    built: float
    open: float


def _change(before: _Share, now: _Share) -> str:
    if now.open > before.open:
        return "extension" if before.open else "entry"
    return "retirement" if now.built and not now.open else "end_of_life"


class Fleet:
    """`plants` knows what a capacity market has had built and closed."""

    def __init__(self, scenario: Scenario, plants: Plants | None) -> None:
        self._scenario, self._plants = scenario, plants
        assets = scenario.assets if has_fixed_costs(scenario) else ()
        self._costs = [(asset, costs) for asset in assets if any(costs := daily_costs(scenario, asset))]
        self._changing = scenario.plants if scenario.has_turnover else ()

    def _shares(self, assets: Iterable[Asset], day: date) -> list[_Share]:
        scenario, plants, shares = self._scenario, self._plants, []
        absent = scenario.kept_out(day, "add") | scenario.past_their_life(day)
        closed = scenario.kept_out(day, "retire") | (plants.closed(day) if plants else set())
        for asset in assets:
            built = plants.built_share(asset.name, day) if plants else 1.0
            built = 0.0 if asset.name in absent else built
            shares.append(_Share(built, 0.0 if asset.name in closed else built))
        return shares

    def post_costs(self, ledger: Ledger, day: date) -> None:
        """What is not built pays nothing, and what has closed still owes its investment."""
        if not self._costs:
            return
        shares = self._shares((asset for asset, _ in self._costs), day)
        for (asset, costs), share in zip(self._costs, shares, strict=True):
            ledger.post(FIXED_COST, asset.name, str(asset.owner), SUPPLIERS, share.open * costs.fixed)
            ledger.post(
                INVESTMENT_COST, asset.name, str(asset.owner), SUPPLIERS, share.built * costs.investment
            )

    def record_changes(self, journal: Journal, day: date) -> None:
        if not self._changing:
            return
        yesterday, today = (self._shares(self._changing, one) for one in (day - timedelta(1), day))
        for plant, before, now in zip(self._changing, yesterday, today, strict=True):
            if now.open != before.open:
                mw = installed_mw(self._scenario, plant) or 0.0
                journal.add(
                    "fleet_changes",
                    day=str(day),
                    resource=plant.name,
                    change=_change(before, now),
                    mw=(now.open - before.open) * mw,
                    installed_mw=now.open * mw,
                )

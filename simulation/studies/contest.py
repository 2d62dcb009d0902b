"""The variants of a market study against their baseline: every difference, with its verdict."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.api.typing import DataFrameGroupBy

from simulation.studies.account import PARTIES, party_of
from simulation.studies.evidence import CLEAR, NO_CHANGE, NOISE, SAME, Lead, judged, lead_of
from simulation.studies.kind import Frames
from simulation.studies.measures import currency_of
from simulation.studies.ownership import regrouped
from simulation.studies.pairing import Groups, paired, with_entry_and_exit
from simulation.studies.reactions import Setting
from simulation.studies.variants import ShortNames, Varied

#: For a tonne, in the scenario's money. It is a round figure, and no estimate.
SOCIAL_COST_OF_CARBON = 100.0
TOTAL = "total_welfare"
_RUN = ["variant", "replication"]
_NOT_MONEY = ("_mwh", "_t", "_price", "_hhi", "_hours", "_markup")
_MOST_ROWS = 12
# Items of the account that are a measure once more, and keep its verdict.
_REPEATED = {"cost:production": "production_cost", "emissions": "emissions_t"}


@dataclass(frozen=True)
class Contest:
    """`frames` has `runs`, and may have what `describe` and `account_of` give.

    The variants compete for welfare, or if an `agent` is given, for its profit.
    """

    frames: Frames
    baseline: str
    confidence: float = 0.95
    social_cost_of_carbon: float = SOCIAL_COST_OF_CARBON
    agent: str = ""
    varied: Varied = field(default_factory=Varied)

    @cached_property
    def names(self) -> ShortNames:
        return ShortNames.of(self.varied, f"Strategy of {self.agent}" if self.agent else "Variant")

    @cached_property
    def variants(self) -> list[str]:
        """Those with results, the baseline first."""
        names = list(self.frames["runs"]["variant"].unique())
        names.remove(self.baseline)
        return [self.baseline, *names]

    @cached_property
    def currency(self) -> str:
        return currency_of(self.frames["runs"])

    @cached_property
    def settings(self) -> dict[str, Setting]:
        return {name: own for name, own in Setting.of_each(self.frames).items() if name in self.variants}

    @cached_property
    def groups(self) -> Groups:
        base = self.settings[self.baseline].owners
        return {name: regrouped(base, own.owners) for name, own in self.settings.items()}

    @cached_property
    def has_account(self) -> bool:
        """Runs that an earlier release measured have none, and no facts."""
        return len(self.frames.get("facts", ())) == len(self.frames["runs"][_RUN].drop_duplicates())

    @cached_property
    def facts(self) -> pd.DataFrame:
        """Their means by variant."""
        if self.has_account:
            return self.frames["facts"].drop(columns="replication").groupby("variant").mean()
        return pd.DataFrame({"gap_amount": 0.0, "days": np.nan}, index=self.variants)

    @property
    def replications(self) -> int:
        return int(self.results["replications"].max())

    @property
    def welfare(self) -> str:
        """The fullest measure of welfare that there is."""
        return TOTAL if self.has_account else "welfare"

    @property
    def goal(self) -> tuple[str, str]:
        return ("profit", self.agent) if self.agent else (self.welfare, "")

    @cached_property
    def account(self) -> pd.DataFrame:
        """A row for each run. Its columns are `party:ITEM`, `cost:ITEM`, `emissions` and the total."""
        rows, runs = self.frames["account"], self.frames["runs"]
        wide = rows.assign(item=rows["side"] + ":" + rows["item"]).pivot_table(
            "value", _RUN, "item", sort=False
        )
        tonnes = runs[runs["measure"] == "emissions_t"].set_index(_RUN)["value"]
        wide["emissions"] = -self.social_cost_of_carbon * tonnes
        wide[TOTAL] = wide["emissions"] - wide.filter(like="cost:").sum(axis=1)
        return wide

    @property
    def imbalance(self) -> pd.Series:
        """By run, how far the parts are from the total."""
        parts = self.account[[*(f"party:{party}" for party in PARTIES), "emissions"]]
        return (parts.sum(axis=1) - self.account[TOTAL]).abs()

    @cached_property
    def _account_rows(self) -> pd.DataFrame:
        return self.account.melt(var_name="measure", ignore_index=False).reset_index().assign(agent="")

    @cached_property
    def results(self) -> pd.DataFrame:
        """With each interval taken on its own."""
        return paired(self.frames["runs"], self.baseline, self.confidence, self.groups)

    @property
    def headlines(self) -> dict[tuple[str, str], str]:
        """The measures of the opening table, by measure and agent, with their headings."""
        money = self.currency
        found = {
            (self.welfare, ""): f"Welfare ({money})",
            ("consumer_cost", ""): f"Consumer cost ({money})",
            ("production_cost", ""): f"Production cost ({money})",
            ("day_ahead_price", ""): f"Mean price ({money}/MWh)",
            ("emissions_t", ""): "Emissions (t)",
        }
        runs = self.frames["runs"]
        if self.agent:
            own = {
                self.goal: f"Its profit ({money})",
                ("daily_profit_cvar", self.agent): f"On bad days ({money}/day)",
            }
            del found["production_cost", ""], found["emissions_t", ""]
            if self.facts["days"].max() == 1:
                del own["daily_profit_cvar", self.agent]
            found = own | found
        elif not runs.loc[runs["measure"] == "emissions_t", "value"].any():
            del found["emissions_t", ""]
        if runs.loc[runs["measure"] == "unserved_mwh", "value"].max() > 1e-3:
            found["unserved_mwh", ""] = "Unserved (MWh)"
        return found

    def _gap_margins(self, rows: pd.DataFrame) -> pd.Series:
        """Money has the cost that the gap leaves open. Anything else has the same share of its level."""
        gaps = self.facts["gap_amount"]
        amount = rows["variant"].map(gaps.clip(lower=gaps[self.baseline]))
        costs = rows[rows["measure"] == "production_cost"].set_index("variant")["mean"].abs()
        share = (amount / rows["variant"].map(costs)).clip(upper=1).fillna(0)
        margins = amount.where(~rows["measure"].str.endswith(_NOT_MONEY), share * rows["mean"].abs())
        daily = amount / rows["variant"].map(self.facts["days"])
        return margins.where(rows["measure"] != "daily_profit_cvar", daily.fillna(0))

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """Each `family` of rows is one table of the report, within which many comparisons are allowed for."""
        rows = with_entry_and_exit(self.results, self.baseline, self.groups)
        if self.has_account:
            rows = pd.concat([rows, paired(self._account_rows, self.baseline, self.confidence, {})])
        rows = rows.reset_index(drop=True)
        families = {
            "opening": pd.MultiIndex.from_frame(rows[["measure", "agent"]]).isin(self.headlines),
            "repeated": rows["measure"].isin(_REPEATED),
            "parties": rows["measure"].str.startswith("party:"),
            "costs": rows["measure"].str.startswith("cost:"),
            "agents": rows["agent"] != "",
        }
        rows["family"] = np.select(list(families.values()), list(families), "market")
        rows["gap_margin"] = self._gap_margins(rows)
        rows = pd.concat(judged(own, self.confidence) for _, own in rows.groupby("family")).sort_index()
        for measure, first in _REPEATED.items():
            own = rows[(rows["measure"] == measure) & (rows["verdict"] != NO_CHANGE)]
            for column in ("adjusted_p", "verdict"):
                by_variant = rows[rows["measure"] == first].set_index("variant")[column]
                rows.loc[own.index, column] = own["variant"].map(by_variant)
        return rows

    @cached_property
    def _by_measure(self) -> DataFrameGroupBy:
        return self.comparisons.set_index("variant").groupby(["measure", "agent"])

    def of(self, measure: str, agent: str = "") -> pd.DataFrame:
        """The comparisons of one measure, by variant."""
        return self._by_measure.get_group((measure, agent))

    @cached_property
    def shown(self) -> list[str]:
        """The variants for which a small table has room: the baseline, and the best of the others."""
        best = self.of(*self.goal).drop(self.baseline)["difference"].nlargest(_MOST_ROWS - 1).index
        return [name for name in self.variants if name == self.baseline or name in best]

    @cached_property
    def lead(self) -> Lead:
        """It claims no more than the opening table shows."""
        measure, agent = self.goal
        rows = self._account_rows if measure == TOTAL else self.frames["runs"]
        own = rows[(rows["measure"] == measure) & (rows["agent"] == agent)]
        values = own.pivot(index="replication", columns="variant", values="value")[self.variants]
        lead = lead_of(values, self.facts["gap_amount"].to_dict(), self.confidence)
        table = self.of(measure, agent)
        doubtful = table.index[table["verdict"] == NOISE]
        if lead.verdict in (CLEAR, SAME) and lead.best in doubtful:
            return replace(lead, rival=self.baseline, verdict=NOISE)
        if lead.verdict in (CLEAR, SAME) and lead.best == self.baseline and len(doubtful):
            return replace(lead, rival=doubtful[0], verdict=NOISE)
        return lead

    @property
    def other_demand(self) -> list[str]:
        """The variants whose demand, or value of lost load, is not the baseline's."""
        if not self.has_account:
            return []
        facts = self.facts[["demand_mwh", "value_of_lost_load"]]
        return list(facts.index[~np.isclose(facts, facts.loc[self.baseline], rtol=1e-9).all(axis=1)])

    @cached_property
    def stakeholders(self) -> pd.DataFrame:
        """The comparisons of each firm that serves no consumers, and of the parties that are no firms."""
        rows = self.comparisons
        rows = rows[~rows["verdict"].isin(["baseline", "no pair"])]
        firms = rows[rows["measure"] == "profit"]
        if not self.has_account:
            return firms
        buyers = set()
        for variant, own in self.settings.items():
            names = own.bidders.index[own.bidders["kind"].map(party_of) == "consumers"]
            sums = [name for name, group in self.groups[variant].items() if names.isin(group).any()]
            buyers |= {(variant, name) for name in (*names, *sums)}
        firms = firms[~pd.MultiIndex.from_frame(firms[["variant", "agent"]]).isin(buyers)]
        labels = {f"party:{party}": PARTIES[party] for party in ("consumers", "grid_owner", "government")}
        parties = rows[rows["measure"].isin(labels)]
        return pd.concat([parties.assign(agent=parties["measure"].map(labels)), firms])

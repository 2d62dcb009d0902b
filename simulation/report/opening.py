"""What happened in a run, in a few sentences."""

import math
from collections.abc import Iterator

import pandas as pd

from simulation.labels import joined, market_label
from simulation.report.earnings import agent_results
from simulation.report.market_time import MarketClock
from simulation.report.page import show_number
from simulation.report.survey import Survey
from simulation.report.timeline import MarketTimeline

# Less than this, of money or of MW, is rounding.
_NOTICEABLE = 0.005
_LARGE = ((1e9, "billion"), (1e6, "million"))


def _hours(count: float) -> str:
    return f"{round(count, 2):,.10g} hour{'' if count == 1 else 's'}"


def _hours_with(flags: pd.Series, timeline: MarketTimeline) -> str:
    return _hours(flags.sum() * timeline.minutes / 60)


class Opening:
    def __init__(self, survey: Survey, clock: MarketClock) -> None:
        self._run, self._markets, self._clock = survey.run, survey.markets, clock
        self._summary, self._currency = survey.run.summary, survey.run.scenario.currency

    def paragraphs(self) -> dict[str, str]:
        parts = {
            "Prices": self._prices(),
            "Congestion": self._congestion(),
            "Scarcity": self._scarcity(),
            "Capacity": self._capacity(),
            "Who earned what": self._earnings(),
        }
        return {title: text for title, sentences in parts.items() if (text := " ".join(sentences))}

    def _price(self, value: float) -> str:
        return f"{value:z,.2f} {self._currency}/MWh"

    def _money(self, amount: float) -> str:
        for size, word in _LARGE:
            if abs(amount) >= size:
                return f"{amount / size:z,.2f} {word}\xa0{self._currency}"
        return f"{round(amount):,}\xa0{self._currency}"

    def _prices(self) -> Iterator[str]:
        for market, timeline in self._markets.items():
            label, price = market_label(market), timeline.periods["price"].dropna().round(6)
            if price.empty:
                yield f"No bus had a {label} price."
                continue
            if price.max() - price.min() < _NOTICEABLE:
                yield f"The mean {label} price was {self._price(price.mean())} throughout."
                continue
            period = "hour" if timeline.minutes == 60 else "interval"
            ranged = f"from {price.min():z,.2f} to {price.max():z,.2f}"
            if math.isnan(timeline.mean_price):
                yield f"No consumer bought power in the {label} market, whose price ranged {ranged}."
            else:
                level = self._price(timeline.mean_price)
                yield f"The mean {label} price was {level}, and from {period} to {period} it ranged {ranged}."
            lowest, highest = timeline.periods["lowest"].min(), timeline.periods["highest"].max()
            if max(price.min() - lowest, highest - price.max()) > _NOTICEABLE:
                yield f"At single buses it ranged from {lowest:z,.2f} to {highest:z,.2f}."
            if (negative := price < -_NOTICEABLE).any():
                yield f"The mean was below zero for {_hours_with(negative, timeline)}."

    def _congestion(self) -> Iterator[str]:
        if len(self._run.scenario.buses) == 1:
            yield "The market has one bus, so it has no congestion."
            return
        if not any(timeline.periods["congested"].any() for timeline in self._markets.values()):
            yield "No line's limit held back the dispatch."
        for market, timeline in self._markets.items():
            if (congested := timeline.periods["congested"]).any():
                hours, total = timeline.hours_congested, len(congested) * timeline.minutes // 60
                lines, worst = (hours > 0).sum(), f"\u2018{hours.idxmax()}\u2019"
                subject = f"{worst} was" if lines == 1 else f"at least one of {lines:,} lines was"
                most = "" if lines == 1 else f", most often {worst} ({_hours(hours.max())})"
                yield (
                    f"In the {market_label(market)} dispatch, {subject} at its limit for "
                    f"{_hours_with(congested, timeline)} out of {total:,}{most}."
                )
        ahead = self._markets["day_ahead"].periods
        if (gap := (ahead["highest"] - ahead["lowest"]).max()) > _NOTICEABLE:
            yield f"Day-ahead prices differed between buses by up to {self._price(gap)}."
        if round(rent := self._summary["congestion_rent"]):
            yield f"The grid owner's congestion rent was {self._money(rent)}."
        if round(cost := self._summary["redispatch_cost"]):
            yield f"Redispatch cost {self._money(cost)}."

    def _scarcity(self) -> Iterator[str]:
        actual = self._markets[self._run.markets[-1]]
        if (shed := actual.periods["shed_mw"] > _NOTICEABLE).any():
            mwh, mw = show_number(self._summary["unserved_mwh"]), show_number(actual.periods["shed_mw"].max())
            yield f"Load was shed for {_hours_with(shed, actual)}: {mwh} MWh in all, and up to {mw} MW."
        else:
            yield "No load was shed."
            if (unmet := self._markets["day_ahead"].periods["shed_mw"] > _NOTICEABLE).any():
                yield f"The day-ahead schedule, however, left demand unmet for {_hours(unmet.sum())}."
        short = [
            f"for {_hours_with(flags, timeline)} in the {market_label(market)} market"
            for market, timeline in self._markets.items()
            if (flags := timeline.periods["reserve_shortfall_mw"] > _NOTICEABLE).any()
        ]
        if short:
            yield f"Reserve fell short {joined(short)}."
        elif self._run.scenario.reserves:
            yield "Reserve never fell short."
        if (spilled := self._summary["spilled_mwh"]) > _NOTICEABLE:
            yield f"{show_number(spilled)} MWh of supply that could not come down was spilled."

    def _capacity(self) -> Iterator[str]:
        if self._run.scenario.capacity:
            price, unit = self._run.table("capacity_prices")["price"], f"{self._currency}/MW-day"
            if price.max() - price.min() < _NOTICEABLE:
                yield f"The capacity market cleared at {price.max():z,.2f} {unit}."
            else:
                yield f"The capacity market cleared at {price.min():z,.2f} to {price.max():z,.2f} {unit}."
        changes = self._run.table("fleet_changes")
        entering = changes["mw"] > 0
        for rows, verb in ((changes[entering], "entered service"), (changes[~entering], "closed")):
            if plants := rows["resource"].nunique():
                which = f"\u2018{rows['resource'].iloc[0]}\u2019" if plants == 1 else f"{plants:,} plants"
                yield f"{show_number(rows['mw'].abs().sum())} MW of {which} {verb}."

    def _earnings(self) -> Iterator[str]:
        summary, results = self._summary, agent_results(self._run)
        if (mwh := summary["consumption_mwh"]) > _NOTICEABLE:
            yield (
                f"Consumers and their suppliers paid {self._money(summary['consumer_payment'])}, which is "
                f"{self._price(summary['consumer_payment'] / mwh)} with all market charges."
            )
        earning = results.dropna(subset="profit")
        by_kind = earning.groupby("kind")["profit"].sum().sort_values(ascending=False)
        if len(by_kind):
            fixed = summary.get("fixed_cost", 0.0) + summary.get("investment_cost", 0.0)
            basis = f"after {self._money(fixed)} of fixed and investment" if fixed else "before any fixed"
            profits = "; ".join(f"{kind} {self._money(profit)}" for kind, profit in by_kind.items())
            yield f"Profits by kind of agent, {basis} costs: {profits}."
        profit = earning["profit"].round()
        if len(profit) > 1 and profit.max() > 0:
            yield f"\u2018{profit.idxmax()}\u2019 earned most ({self._money(profit.max())})."
        if len(profit) > 1 and profit.min() < 0:
            yield f"\u2018{profit.idxmin()}\u2019 made the largest loss ({self._money(-profit.min())})."
        public = [
            f"{verb} {self._money(summary[key])} {purpose}"
            for key, verb, purpose in (
                ("carbon_revenue", "collected", "for carbon"),
                ("renewable_support", "paid", "in support of renewables"),
            )
            if round(summary[key])
        ]
        if public:
            yield f"The government {joined(public)}."

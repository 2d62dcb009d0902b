"""A whole run boiled down, a span of days at a time, to a few figures for each period."""

from collections import defaultdict
from functools import cached_property

import numpy as np
import pandas as pd

from scenarios.scenario import Scenario
from simulation.mean_price import mean_price
from simulation.report.palette import sources
from simulation.report.span import MarketSpan, branch_names, sum_rows


class MarketTimeline:
    """Add all spans in order, and then read it. Frames have a row for each period, by its start in UTC."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._source, self._sources = pd.factorize(pd.Series(sources(scenario), dtype=object))
        self._parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._price_sums, self._priced = np.zeros((2, len(scenario.buses)))
        self.minutes = 60
        #: By branch.
        self.hours_congested = pd.Series(0.0, branch_names(scenario))
        #: By resource.
        self.energy = pd.DataFrame(
            0.0,
            [asset.name for asset in scenario.assets],
            ["offered_mwh", "sold_mwh", "bid_for_mwh", "bought_mwh"],
        )

    def add(self, span: MarketSpan) -> pd.DataFrame:
        """Returns the span's rows of `periods`."""
        self.minutes, hours = span.minutes, span.minutes / 60
        products = [product.name for product in self._scenario.reserves]
        shortfall_mw = span.by("product", products, "reserve_prices", "shortfall_mw")
        curtailed_mw = span.by("resource", span.resources, "dispatch", "curtailed_mw")
        is_border = np.isin(span.resources, [border.name for border in self._scenario.interconnectors])
        periods = span.purchases.assign(
            lowest=np.fmin.reduce(span.price),
            highest=np.fmax.reduce(span.price),
            congested=span.binding.any(axis=0),
            shed_mw=-curtailed_mw[~is_border].clip(max=0).sum(axis=0),
            reserve_shortfall_mw=shortfall_mw.sum(axis=0),
        )
        self._parts["periods"].append(periods)
        for name, columns, values in (
            ("by_source", self._sources, sum_rows(span.injection_mw, self._source, len(self._sources))),
            ("reserve_price", products, span.by("product", products, "reserve_prices", "price", np.nan)),
            (
                "reserve_mw",
                products,
                span.by("product", products, "reserve_prices", "requirement_mw", np.nan) - shortfall_mw,
            ),
        ):
            self._parts[name].append(pd.DataFrame(values.T, span.times, columns))
        self._price_sums += np.nansum(span.price, axis=1)
        self._priced += np.isfinite(span.price).sum(axis=1)
        self.hours_congested += span.binding.sum(axis=1) * hours
        least, most = span.bid_range_mw
        for column, mw in (
            ("offered_mwh", most),
            ("sold_mwh", span.award_mw),
            ("bid_for_mwh", -least),
            ("bought_mwh", -span.award_mw),
        ):
            self.energy[column] += mw.clip(min=0).sum(axis=1) * hours
        return periods

    @cached_property
    def periods(self) -> pd.DataFrame:
        """The mean `price` with the purchases behind it, the range of the buses' prices, and scarcity."""
        return pd.concat(self._parts["periods"])

    @property
    def by_source(self) -> pd.DataFrame:
        """Injections in MW."""
        return pd.concat(self._parts["by_source"])

    @property
    def reserve_mw(self) -> pd.DataFrame:
        return pd.concat(self._parts["reserve_mw"]).dropna(axis=1, how="all")

    @property
    def reserve_price(self) -> pd.DataFrame:
        return pd.concat(self._parts["reserve_price"]).dropna(axis=1, how="all")

    @property
    def mean_price(self) -> float:
        return mean_price(self.periods)

    @property
    def bus_prices(self) -> pd.Series:
        """Each bus's price, averaged over time."""
        names = [bus.name for bus in self._scenario.buses]
        return pd.Series(self._price_sums, names) / pd.Series(self._priced, names)

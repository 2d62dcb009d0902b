"""What the figures of a run are drawn from."""

from functools import lru_cache

import pandas as pd

from scenarios.errors import InputError
from simulation.report.held import HeldDays
from simulation.report.span import MarketSpan, sum_rows
from simulation.report.timeline import MarketTimeline
from simulation.results import Run

_HOURLY_UP_TO_DAYS = 31


class Digest:
    """Its frames have a row for each period, by its start in UTC."""

    def __init__(self, run: Run) -> None:
        self._run, agents = run, pd.Index(list(run.summary["agents"]))
        owner = agents.get_indexer([asset.owner for asset in run.scenario.assets])
        self.markets = {market: MarketTimeline(run.scenario) for market in run.markets}
        bids = []
        for days in run.spans:
            held = HeldDays(run, days)
            spans = [MarketSpan(held, market) for market in run.markets]
            for span in spans:
                self.markets[span.market].add(span)
            ahead = spans[0]
            figures = zip(("least", "most", "award"), (*ahead.bid_range_mw, ahead.award_mw), strict=True)
            frames = {
                name: pd.DataFrame(sum_rows(mw, owner, len(agents)).T, ahead.times, agents)
                for name, mw in figures
            }
            bids.append(pd.concat(frames, axis=1).swaplevel(axis=1))
        #: A day ahead: for each agent, the columns `least`, `most` and `award`.
        self.bids = pd.concat(bids)
        self.day_ahead = self.markets["day_ahead"]
        #: What happened, in MW by source.
        self.dispatch = self.markets[run.markets[-1]].by_source
        self.is_daily = len(run.days) > _HOURLY_UP_TO_DAYS

    @property
    def time_label(self) -> str:
        return f"Time ({self._run.scenario.timezone}{', daily means' if self.is_daily else ''})"

    def over_time(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Means by hour, or by day in a long run. Each is indexed by its middle, in the market's zone."""
        rows = rows.tz_convert(self._run.scenario.timezone)
        if self.is_daily:
            noon = rows.index.tz_localize(None).floor("D") + pd.Timedelta(hours=12)
            return rows.groupby(noon).mean().tz_localize(rows.index.tz)
        hours = rows.resample("h", origin="start").mean()
        return hours.set_axis(hours.index + pd.Timedelta(minutes=30))

    def prices(self, market: str) -> pd.DataFrame:
        """`over_time`: the mean `price`, and the `lowest` and the `highest` of the buses."""
        rows = self.over_time(self.markets[market].periods[["mw", "value", "price", "lowest", "highest"]])
        return rows.assign(price=(rows["value"] / rows["mw"]).where(rows["mw"] > 0, rows["price"]))


def with_days(run: object) -> Run:
    """What was given to a figure, if it can be drawn."""
    if not isinstance(run, Run):
        raise InputError(
            f"a figure needs a run, as `gridagora.run` and `gridagora.open_run` return it; "
            f"found a {type(run).__name__}"
        )
    if not run.days:
        raise InputError("the run has no finished day to draw")
    return run


_latest = lru_cache(1)(Digest)


def digest(run: Run) -> Digest:
    return _latest(with_days(run))

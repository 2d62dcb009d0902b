"""What a learning agent sees. It is made from its own notices, bids and results, and from nothing else."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agents.forecast.history import by_clock_hour
from agents.notices import Notice
from gridagora.rl.holdings import Holding
from markets.bids import Bid, CurveBid, SelfSchedule, StorageOffer, UnitOffer

#: No entry lies further from zero.
LIMIT = 10.0
#: Rows of 24 clock hours, or single numbers, by name and before any scaling.
Figures = dict[str, list[float]]


def hourly(values: np.ndarray, notice: Notice) -> list[float]:
    """A day-ahead day's settled hours on a clock of 24."""
    hours = notice.binding_periods
    return list(by_clock_hour(values[None, :hours], notice.clock_hours[:hours])[0].tolist())


def _offer(bid: Bid, hours: int) -> tuple[np.ndarray, float]:
    """The injection if all of a bid cleared, and its mean price over the settled hours."""
    if isinstance(bid, StorageOffer):
        return np.full(hours, bid.limits.discharge_mw), float(bid.discharge_price[:hours].mean())
    if isinstance(bid, UnitOffer):
        step_mw = bid.offered_step_mw
        priced_mw = (bid.limits.min_mw + step_mw.sum(axis=1)) * bid.available
        money = (bid.min_output_cost + (step_mw * bid.step_price).sum(axis=1)) * bid.available
        mw = priced_mw
    elif isinstance(bid, CurveBid):
        priced_mw = bid.step_mw.sum(axis=1)
        money = (bid.step_mw * bid.step_price).sum(axis=1)
        mw = bid.sign * (bid.firm_mw + priced_mw)
    else:
        assert isinstance(bid, SelfSchedule)
        return bid.injection_mw, 0.0
    total_mw = priced_mw[:hours].sum()
    return mw, float(money[:hours].sum() / total_mw) if total_mw > 0 else 0.0


def _state(bid: Bid) -> tuple[float, float]:
    """A unit's last output as a share and its days on (or minus its days off), or a store's share full."""
    if isinstance(bid, UnitOffer) and (state := bid.state):
        days = min(state.hours / 24, 7.0)
        return state.output_mw / (bid.limits.max_mw or 1), days if state.on else -days
    if isinstance(bid, StorageOffer):
        return bid.level_mwh / (bid.limits.max_mwh or 1), 0.0
    return 0.0, 0.0


@dataclass(frozen=True)
class Observations:
    """Each entry is asinh(figure / scale), which is near the ratio while that is small and tames a spike."""

    holdings: tuple[Holding, ...]
    system_mw: float
    price_scale: float
    has_real_time: bool
    price_forecast: bool

    @property
    def buses(self) -> list[str]:
        return sorted({holding.bus for holding in self.holdings})

    def parts(self) -> dict[str, tuple[int, float]]:
        """In their order, the figures with their length and their scale."""
        own_mw = sum(holding.size_mw for holding in self.holdings)
        parts = dict.fromkeys(("first_day", "week_sin", "week_cos", "year_sin", "year_cos"), (1, 1.0))
        parts |= dict.fromkeys(("load_forecast", "renewable_forecast"), (24, self.system_mw))
        parts["sold_forward"] = 24, own_mw
        parts["last_profit"] = 1, 24 * own_mw * self.price_scale
        for bus in self.buses:
            parts[f"{bus}.last_price"] = 24, self.price_scale
            if self.has_real_time:
                parts[f"{bus}.last_real_time_price"] = 24, self.price_scale
            if self.price_forecast:
                parts[f"{bus}.price_forecast"] = 24, self.price_scale
        for holding in self.holdings:
            name, size_mw = holding.name, holding.size_mw
            parts |= dict.fromkeys((f"{name}.full_mw", f"{name}.last_award"), (24, size_mw))
            parts[f"{name}.cost"] = 1, self.price_scale
            parts[f"{name}.capacity_duty"] = 1, size_mw
            parts |= dict.fromkeys((f"{name}.level", f"{name}.days_on"), (1, 1.0))
        return parts

    def names(self) -> list[str]:
        return [
            f"{name}[{hour}]" if length > 1 else name
            for name, (length, _) in self.parts().items()
            for hour in range(length)
        ]

    def at_gate_closure(self, notice: Notice, default: Sequence[Bid]) -> Figures:
        """Today's figures, from the day-ahead notice and the bids that the agent would make itself."""
        week = 2 * math.pi * notice.day.weekday() / 7
        year = 2 * math.pi * (notice.day.timetuple().tm_yday - 1) / 365.25
        load_mw, renewable_mw = notice.constant(0.0), notice.constant(0.0)
        for name, mw in notice.public_forecast_mw.items():
            total_mw = load_mw if name in notice.load_names else renewable_mw
            total_mw += mw
        figures = {
            "week_sin": [math.sin(week)],
            "week_cos": [math.cos(week)],
            "year_sin": [math.sin(year)],
            "year_cos": [math.cos(year)],
            "load_forecast": hourly(load_mw, notice),
            "renewable_forecast": hourly(renewable_mw, notice),
            "sold_forward": hourly(sum(notice.sold_forward_mw().values(), notice.constant(0.0)), notice),
        }
        for bus in self.buses if self.price_forecast else ():
            figures[f"{bus}.price_forecast"] = hourly(notice.price_forecast(bus), notice)
        for bid in default:
            full_mw, cost = _offer(bid, notice.binding_periods)
            level, days_on = _state(bid)
            figures |= {
                f"{bid.resource}.full_mw": hourly(full_mw, notice),
                f"{bid.resource}.cost": [cost],
                f"{bid.resource}.capacity_duty": [notice.capacity_duty_mw.get(bid.resource, 0.0)],
                f"{bid.resource}.level": [level],
                f"{bid.resource}.days_on": [days_on],
            }
        return figures

    def scaled(self, figures: Mapping[str, list[float]]) -> np.ndarray:
        """A figure that is not there yet, such as the last price on the first day, is zero."""
        parts = self.parts()
        values = [value for name, (length, _) in parts.items() for value in figures.get(name, [0.0] * length)]
        lengths, scales = zip(*parts.values(), strict=True)
        return np.asarray(np.arcsinh(values / np.repeat(scales, lengths)).clip(-LIMIT, LIMIT), np.float32)

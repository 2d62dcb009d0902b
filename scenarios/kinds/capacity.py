"""The settings of the capacity market. Its prices and costs are for a MW for a day."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from scenarios.assets import Asset, LifeYears, Renewable
from scenarios.base import Input, IsoDate, Names, NonNegative, Positive, Share, as_list, matching
from scenarios.capacity_areas import (
    Area,
    CapacityOffer,
    Rules,
    ancestors,
)
from scenarios.clock import Horizon, midnight
from scenarios.grid import Bus
from scenarios.profiles import Sampler
from scenarios.references import OR_FILE

# Further result tables, written as in scenarios.tables.
_AUCTION = "day:text auction:text delivery:text"
RESULT_COLUMNS: dict[str, str] = {
    "capacity_offers": f"{_AUCTION} name:text area:text kind:text mw price cleared_mw paid_price",
    "capacity_prices": f"{_AUCTION} area:text price cleared_mw upgrade_mw shortfall_mw",
    "capacity_duties": "day:text resource:text mw payment offered_share undelivered_mwh",
}
OFFER_COLUMNS = {
    "capacity_offer_parts": f"{_AUCTION} name:text credit_mw cost margin penalty duty_cost stays:flag "
    "margin_is_stated:flag shortage_hours"
}
UPGRADE_COLUMNS = {"line_upgrades": "day:text branch:text added_mw limit_mw"}
ENTRY_COLUMNS = {
    "capacity_stakes": f"{_AUCTION} name:text stake:text share lumpy:flag make_whole gap",
    "fleet_changes": "day:text resource:text change:text mw installed_mw",
}
_Days = Annotated[int, Field(ge=0, le=3660)]


class CapacityArea(Area):
    """Without points or a `requirement_mw`, it needs its forecast peak load plus the reserve margin."""

    regions: Names = ()
    """The regions that lie in it and in none of its children. The first area has all that none lists."""


class CapacityCosts(Input):
    """What sellers need from the market. Where two entries match a resource, the later one counts."""

    assets: Names = ("*",)
    """`*` and `?` match any text and any one character."""
    avoidable_cost: NonNegative = 0.0
    """What closing would save, for each MW installed. A seller that is no plant pays it on its credit."""
    expected_margin: NonNegative = 0.0
    """The energy margin for each MW installed, in place of that which its owner's model expects. It holds
    until a plant has been in service for a day, and always for a seller that serves load. 0: the model's."""
    candidate: bool = False
    """These units, renewables or stores are not built until they clear."""
    investment_cost: NonNegative = 0.0
    """For each MW and each day of its life. A candidate asks for it until it has been ordered."""
    divisible: bool = False
    """A candidate is built to the size that clears. Otherwise it clears whole or not at all."""
    build_days: _Days = 0
    """The time from a candidate's auction to its first day in service, at the least."""

    @model_validator(mode="after")
    def _only_candidates_are_built(self) -> Self:
        for key in ("divisible", "build_days"):
            if getattr(self, key) and not self.candidate:
                raise ValueError(f"{key} needs candidate: true")
        return self


class CapacityCredit(Input):
    """Lets renewables and interruptible loads offer. Where two entries match one, the later counts."""

    assets: Names = ("*",)
    """Names under `renewables` or `interruptible_loads`; `*` and `?` match any text and any one character."""
    share: Share | None = None
    """Its credit, as a share of a plant's installed MW, or of what a load can cut in the peak hours.
    Absent: a plant's mean output in scarce hours, or the cut that a load can keep up through the peak."""


class Upgrade(CapacityOffer):
    """A rise in an area's import limit, by any amount up to `mw`."""

    kind: Annotated[str, Field(pattern="^upgrade$")] = "upgrade"  # type: ignore[assignment]
    lines: Names = ()
    """The lines and DC links whose limits rise by what clears. Absent: nothing is built, and the
    upgrade counts only in the capacity auction of each period."""
    line_factors: Annotated[tuple[Positive, ...], BeforeValidator(as_list)] = ()
    """For each of `lines`, the MW by which its limit rises for each MW that clears. Absent: the lines share
    each MW in proportion to their limits."""
    build_days: _Days = 0
    """The time from its auction to its first day in service, at the least."""
    life_years: LifeYears | None = None
    """How long what it builds stays in service and is paid. Absent: for ever."""

    @model_validator(mode="after")
    def _a_factor_for_each_line(self) -> Self:
        if self.life_years is not None and not self.lines:
            raise ValueError("life_years needs lines, since an upgrade without them builds nothing")
        if len(set(self.lines)) < len(self.lines):
            raise ValueError("lines: a name is given twice")
        if self.line_factors and len(self.line_factors) != len(self.lines):
            raise ValueError(
                f"line_factors: expected one for each of the {len(self.lines)} lines, "
                f"found {len(self.line_factors)}"
            )
        return self


class Revision(Input):
    """A new load forecast, which calls an incremental auction for each period that has been sold."""

    date: IsoDate
    scale: Annotated[float, Field(gt=0, le=100)]
    """From this date, the need for capacity is this multiple of the first forecast."""


class CapacityRules(Input):
    rules: Rules = "nested"
    areas: Annotated[tuple[CapacityArea, ...], OR_FILE, Field(min_length=1, max_length=1000)] = Field(
        default_factory=lambda: (CapacityArea(area="system", net_cone=300),)
    )
    """Default: one area, with a `net_cone` of 300."""
    period_days: Annotated[int, Field(ge=1, le=3660)] = 365
    """The length of a delivery period. The first opens with the run."""
    lead_days: _Days = 0
    """How long before its period a base auction is held, or else on the first day."""
    revisions: tuple[Revision, ...] = ()
    costs: tuple[CapacityCosts, ...] = ()
    credits: tuple[CapacityCredit, ...] | None = None
    """Renewables and interruptible loads offer only where an entry matches them. Absent: all renewables
    offer, and no interruptible load does."""
    peak_day_share: Annotated[float, Field(gt=0, le=1)] = 0.1
    """The peak hours are the `duration_hours` in a row with the highest forecast of load less renewables,
    on this share of a period's days: those on which it is highest."""
    upgrades: Annotated[tuple[Upgrade, ...], OR_FILE] = ()
    retire_uncleared: bool = False
    """A plant whose margin falls short of its fixed cost offers whole, and closes for good if it fails."""
    duration_hours: Annotated[int, Field(ge=1, le=23)] = 4
    """How long a resource other than a unit must keep up its capacity, and offer it each day."""
    scarcity_price: Positive = 1_000.0
    """Delivery is due where the marginal real-time price of a MWh is at least this."""
    penalty: NonNegative = 3_000.0
    """For each MWh not delivered then."""

    def area_of(self, buses: Iterable[Bus]) -> dict[str, str]:
        """By bus."""
        listed = {region: area.area for area in self.areas for region in area.regions}
        return {bus.name: listed.get(bus.region, self.areas[0].area) for bus in buses}

    def costs_of(self, asset: Asset) -> CapacityCosts:
        fitting = [entry for entry in self.costs if any(matching(p, [asset.name]) for p in entry.assets)]
        return fitting[-1] if fitting else CapacityCosts()

    def credit_of(self, asset: Asset) -> CapacityCredit | None:
        """Of a renewable plant or an interruptible load."""
        if self.credits is None:
            return CapacityCredit() if isinstance(asset, Renewable) else None
        fitting = [entry for entry in self.credits if any(matching(p, [asset.name]) for p in entry.assets)]
        return fitting[-1] if fitting else None

    def period_hours(self, sampler: Sampler, delivery: date) -> Horizon:
        """Of the period that opens on this day, as far as the run goes."""
        start = midnight(delivery, sampler.timezone)
        end = midnight(delivery + timedelta(self.period_days), sampler.timezone)
        return Horizon(start, 60, (min(end, sampler.settled_hours.end) - start) // 60)

    def base_auction_day(self, start: date, delivery: date) -> date:
        return max(start, delivery - timedelta(self.lead_days))

    def auctions(self, dates: Sequence[date], day: date) -> Iterator[tuple[str, date]]:
        """The kind and the period of each auction that is held on a day of a run over these dates."""
        for delivery in dates[:: self.period_days]:
            base = self.base_auction_day(dates[0], delivery)
            if day == base:
                yield "base", delivery
            elif base < day < delivery + timedelta(self.period_days) and self._scale(day) != self._scale(
                day - timedelta(1)
            ):
                yield "incremental", delivery

    def _scale(self, day: date) -> float:
        return max(((r.date, r.scale) for r in self.revisions if r.date <= day), default=(day, 1.0))[1]

    def forecast_areas(
        self, buses: Iterable[Bus], assets: Iterable[Asset], sampler: Sampler, day: date, delivery: date
    ) -> list[CapacityArea]:
        """The areas with their needs for a period, as they are forecast on a day."""
        hours = self.period_hours(sampler, delivery)
        load = {area.area: np.zeros(hours.periods) for area in self.areas}
        chains, area_of = ancestors(self.areas), self.area_of(buses)
        for asset in assets:
            for name in chains[area_of[asset.bus]]:
                load[name] += asset.forecast_load_mw(sampler, hours)
        return [
            (
                area
                if area.has_points or area.requirement_mw is not None
                else area.model_copy(
                    update={"requirement_mw": load[area.area].max() * (1 + area.reserve_margin)}
                )
            ).scaled(self._scale(day))
            for area in self.areas
        ]

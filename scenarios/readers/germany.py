"""A year of the German market as a scenario's tables. docs/germany.md gives the formulas."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from scenarios.base import Input, NonNegative, Number, Share
from scenarios.errors import InputError, Located
from scenarios.readers.germany_files import TIMEZONE, StoreRow, UnitRow, YearFolder
from scenarios.readers.table import column_key
from scenarios.series import TimeSeries

_BUS = "DE"
_WEATHER = {"wind": ("wind_onshore", "wind_offshore"), "solar": ("solar",)}
_MUST_TAKE = ("hydro", "biomass")
_TRANCHES = 10
_EXCHANGE_STEP_MW = 500
_WARM_AFTER_HOURS = 8
_COLD_AFTER_HOURS = 48
_COLDEST_DAY = 20
# The plants that set the price abroad, in equal parts: tonnes of CO2 for a MWh of fuel, and efficiency.
_PLANTS_ABROAD = {"natural_gas": (0.2, 0.55), "hard_coal": (0.34, 0.40)}


class Assumptions(Input):
    """What a year of the German market leaves open. The defaults take its files as they are."""

    availability: Share = 1.0
    """The share of `max_mw` that a unit can give if it has no series of its own."""
    heat_winter: NonNegative = 0.0
    """The MW that a CHP unit must run on 20 January, for each MW of its `max_heat_mw`."""
    heat_summer: NonNegative = 0.0
    """The same half a year later."""
    exchange_share: Share = 1.0
    """The weight of the hour's own net export, against the year's mean, in the export at equal prices."""
    exchange_slope: NonNegative = 0.0
    """The MW more that are exported for each EUR/MWh by which the price is below that abroad."""
    outside_response: NonNegative = 0.0
    """The share by which the price abroad rises when residual load rises by the mean load."""
    top_markup: NonNegative = 0.0
    """EUR/MWh on the upper half of each unit's range above its minimum."""
    nuclear_markup: Number = 0.0
    """EUR/MWh on the cost of units that burn uranium."""
    storage_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The share of each store's power and energy that trades a day ahead."""
    support: NonNegative = 70.0
    """Wind and sun earn premiums that are spread evenly from 0 to this, in EUR/MWh."""


class _Tables:
    def __init__(self, year: YearFolder, assumed: Assumptions) -> None:
        self._year = year
        self._assumed = assumed
        self._place = str(year.folder)
        self.series: dict[str, TimeSeries] = {}
        self.rows: dict[str, list[Located]] = defaultdict(list)
        self.policy = Located(self._place, price_period="hour")

    def _series(self, name: str, values: np.ndarray, file: str, minutes: int = 60) -> str:
        source = str(self._year.folder / file)
        self.series[name] = TimeSeries(self._year.hours.start, minutes, values, source, zoned=True)
        return name

    def _add(self, table: str, place: str = "", **row: Any) -> None:
        self.rows[table].append(Located(place or self._place, bus=_BUS, **row))

    def _price(self, column: str) -> str:
        file = "fuel_prices.csv"
        return self._series(f"price of {column}", self._year.hourly(file, column), file)

    def _heat_shares(self) -> np.ndarray:
        """For each 24 hours from the first midnight, with one more for the hour that summer time shifts."""
        year, assumed = self._year, self._assumed
        days = year.first_day.timetuple().tm_yday + np.arange(year.days + 1)
        winter = (1 + np.cos(2 * np.pi * (days - _COLDEST_DAY) / 365)) / 2
        return np.asarray(assumed.heat_summer + (assumed.heat_winter - assumed.heat_summer) * winter)

    def _must_run(self, unit: UnitRow, shares: np.ndarray) -> float | str:
        """Boilers serve a demand of less than half the unit's minimum."""
        mw = shares * unit.max_heat_mw * unit.chp
        mw = np.where(mw < unit.min_mw / 2, 0, mw.round(3).clip(unit.min_mw, unit.max_mw))
        if np.ptp(mw) == 0:
            return float(mw[0])
        return self._series(f"must-run of {unit.name}", mw, "units.csv", minutes=1440)

    def _available(self, unit: UnitRow, column: str | None) -> float | str | None:
        if column:
            file = "unit_available_mw.csv"
            return self._series(f"availability of {unit.name}", self._year.hourly(file, column), file)
        return unit.max_mw * self._assumed.availability if self._assumed.availability < 1 else None

    def add_units(self) -> None:
        """Price takers plan alike whoever owns them, so there is one GenCo for each way of bidding."""
        year, assumed = self._year, self._assumed
        if not (units := year.rows("units.csv", UnitRow)):
            raise InputError(f"{year.folder / 'units.csv'}: no rows under the header")
        columns = year.columns_among("unit_available_mw.csv", [unit.name for _, unit in units], "unit")
        shares = self._heat_shares()
        for place, unit in units:
            fuel = column_key(unit.fuel)
            self._add(
                "units",
                place,
                name=unit.name,
                owner="Nuclear" if fuel == "uranium" else "Fossil",
                technology=unit.technology,
                fuel=fuel,
                max_mw=unit.max_mw,
                min_mw=unit.min_mw,
                available_mw=self._available(unit, columns.get(unit.name)),
                must_run_mw=self._must_run(unit, shares),
                efficiency=unit.efficiency,
                marginal_cost=unit.variable_cost_eur_mwh,
                co2_t_per_fuel=unit.co2_t_per_mwh_fuel,
                ramp_up_mw_per_hour=unit.ramp_up_mw or None,
                ramp_down_mw_per_hour=unit.ramp_down_mw or None,
                min_up_hours=unit.min_up_hours,
                min_down_hours=unit.min_down_hours,
                starts=[
                    {"cost_per_mw": unit.hot_start_eur_mw},
                    {"cost_per_mw": unit.warm_start_eur_mw, "after_hours": _WARM_AFTER_HOURS},
                    {"cost_per_mw": unit.cold_start_eur_mw, "after_hours": _COLD_AFTER_HOURS},
                ],
            )
        fuels = sorted({row["fuel"] for row in self.rows["units"]})
        self.policy.update(carbon_price=self._price("co2"), fuel_prices={f: self._price(f) for f in fuels})
        for owner in sorted({row["owner"] for row in self.rows["units"]}):
            strategy = {
                "name": "exchange",
                "markup_amount": assumed.nuclear_markup if owner == "Nuclear" else 0.0,
                "top_markup_amount": assumed.top_markup,
            }
            self.rows["agents"].append(Located(self._place, name=owner, kind="genco", strategy=strategy))

    def add_stores(self) -> None:
        share = self._assumed.storage_share
        for place, store in self._year.rows("storage.csv", StoreRow):
            round_trip = store.charge_efficiency * store.discharge_efficiency
            self._add(
                "storage",
                place,
                name=store.name,
                owner="Storage",
                technology=store.technology,
                charge_mw=share * store.charge_mw,
                discharge_mw=share * store.discharge_mw,
                min_mwh=share * store.min_mwh,
                max_mwh=share * store.max_mwh,
                charge_efficiency=store.charge_efficiency,
                discharge_efficiency=store.discharge_efficiency,
                marginal_cost=store.discharge_cost_eur_mwh + store.charge_cost_eur_mwh / round_trip,
            )

    def add_renewables(self) -> np.ndarray:
        """Returns all that they could give in each hour."""
        year, file = self._year, "renewables_mw.csv"
        columns = _WEATHER | {fuel: (fuel,) for fuel in _MUST_TAKE}
        mw = {fuel: sum(year.hourly(file, column) for column in own) for fuel, own in columns.items()}
        year.columns_among(file, [column for own in columns.values() for column in own], "kind of plant")
        plants = {
            fuel: {"fuel": fuel, "owner": "Renewables", "mw": self._series(fuel, np.asarray(values), file)}
            for fuel, values in mw.items()
        }
        for fuel in _MUST_TAKE:
            self._add("renewables", name=fuel, must_take=True, **plants[fuel])
        self.policy["support"] = []
        for tranche in range(_TRANCHES):
            names = {fuel: f"{fuel} {tranche + 1:02}" for fuel in _WEATHER}
            for fuel, name in names.items():
                self._add("renewables", name=name, scale=1 / _TRANCHES, **plants[fuel])
            premium = self._assumed.support * (tranche + 0.5) / _TRANCHES
            self.policy["support"].append({"assets": list(names.values()), "price": premium})
        return np.asarray(sum(mw.values()))

    def add_load(self) -> np.ndarray:
        load = self._year.hourly("load_mw.csv", "load")
        if not load.any():
            raise InputError(f"{self._year.folder / 'load_mw.csv'}: the load is 0 in every hour")
        self._add("loads", name="load", owner="Consumers", mw=self._series("load", load, "load_mw.csv"))
        return load

    def add_neighbours(self, load: np.ndarray, renewables: np.ndarray) -> None:
        """Their price is made of fuel prices and residual load, as no market's price may enter the run."""
        year, assumed, file = self._year, self._assumed, "exchange_mw.csv"
        net = year.hourly(file, "export") - year.hourly(file, "import")
        base = assumed.exchange_share * net + (1 - assumed.exchange_share) * net.mean()
        carbon = year.hourly("fuel_prices.csv", "co2")
        costs = [
            (year.hourly("fuel_prices.csv", fuel) + tonnes * carbon) / efficiency
            for fuel, (tonnes, efficiency) in _PLANTS_ABROAD.items()
        ]
        residual = load - renewables
        tightness = (residual - residual.mean()) / load.mean()
        price = np.mean(costs, axis=0) * (1 + assumed.outside_response * tightness)
        self._add(
            "interconnectors",
            name="neighbours",
            owner="Neighbours",
            export_mw=self._series("net export", base.round(3), file),
            export_limit_mw=max(float(net.max()), 0),
            import_limit_mw=max(-float(net.min()), 0),
            price=self._series("price abroad", price.round(4), "fuel_prices.csv"),
            mw_per_price=assumed.exchange_slope,
            step_mw=_EXCHANGE_STEP_MW,
        )


def germany_tables(folder: Path, assumed: Assumptions) -> Located:
    year = YearFolder(folder)
    tables = _Tables(year, assumed)
    tables.add_units()
    tables.add_stores()
    tables.add_neighbours(tables.add_load(), tables.add_renewables())
    return Located(
        str(folder),
        start=year.first_day,
        days=year.days,
        timezone=TIMEZONE,
        currency="EUR",
        buses=[Located(str(folder), name=_BUS)],
        policy=tables.policy,
        series=tables.series,
        notes=year.notes,
        **tables.rows,
    )

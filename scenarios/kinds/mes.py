"""Multi-energy operators and their hubs."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from scenarios.assets import Asset
from scenarios.base import BY_NAME, Input, Name, Positive, Share
from scenarios.kinds.base import Owner
from scenarios.kinds.hub_devices import (
    Boiler,
    Chp,
    HubStore,
    HubWind,
    HydrogenOfftake,
    Rate,
    Shifting,
    Size,
    Tariffs,
)
from scenarios.profiles import Demand, Profile, Sampler
from scenarios.references import SeriesRef

# The KKT form's bounds come from every piece of the market's cost, and pieces multiply with each bus.
MOST_PRICE_MAKER_BUSES = 4


class Hub(Asset):
    """A site that serves demands for electricity, heat and gas. Every demand and device is optional."""

    asset_type = "hub"
    agent_kind = "mes"
    capacity_devices = (("hub", "chp_power_mw"), ("hydrogen_store", "discharge_mw"))

    import_mw: Size
    """The most that it takes from the grid."""
    export_mw: Size | None = None
    """The most that it gives to the grid. Absent: the same as `import_mw`."""
    electricity_demand: Demand | None = None
    heat_demand: Profile | None = None
    gas_demand: Profile | None = None
    wind: HubWind | None = None
    chp: Chp | None = None
    boiler: Boiler | None = None
    hydrogen_store: HubStore | None = None
    hydrogen_offtake: HydrogenOfftake | None = None
    heat_store: HubStore | None = None
    gas_store: HubStore | None = None
    shifting: Shifting | None = None
    fuel: Name = "gas"
    """The name of its gas under `policy.fuel_prices`."""
    fuel_price: Rate = 0.0
    """For each unit of fuel. Needed where gas is used, unless the policy prices it."""
    fuel_price_shape: SeriesRef = 1.0
    """Multiplies the fuel price, its own or the policy's, hour by hour."""
    fuel_per_mwh: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    """Units of fuel in a MWh of gas: 3.412 where fuel is priced by the MMBtu."""
    co2_t_per_fuel: Rate = 0.0
    """Counted on all gas bought."""
    unserved_heat_price: Annotated[float, Field(gt=0, le=1e6)] = 1_000.0
    """The most that it spends to serve a MWh of heat. It guides decisions and is paid to nobody."""
    tariffs: Tariffs = Tariffs()

    @property
    def export_limit_mw(self) -> float:
        return self.import_mw if self.export_mw is None else self.export_mw

    @property
    def stores(self) -> dict[str, HubStore]:
        names = ("hydrogen_store", "heat_store", "gas_store")
        return {name: store for name in names if (store := getattr(self, name))}

    def profiles(self) -> dict[str, Profile]:
        labels = ("electricity_demand", "heat_demand", "gas_demand", "wind")
        return {label: profile for label in labels if (profile := getattr(self, label))}

    def fuels(self) -> set[str]:
        return {self.fuel} if self.chp or self.gas_demand else set()

    def sustained_mw(self, sampler: Sampler, hours: float) -> float:
        mw = self.chp.max_mw if self.chp else 0.0
        if store := self.hydrogen_store:
            usable_mwh = (store.max_mwh - store.min_mwh) * store.discharge_efficiency
            mw += min(store.discharge_mw, usable_mwh / hours)
        return min(mw, self.export_limit_mw)

    @model_validator(mode="after")
    def _devices_fit(self) -> Self:
        if not self.import_mw + self.export_limit_mw:
            raise ValueError("import_mw and export_mw are both 0, so the hub cannot trade")
        if self.heat_demand and not (self.boiler or (self.chp and any(heat for heat, _ in self.chp.region))):
            raise ValueError("heat_demand needs a source of heat: a chp or a boiler")
        if self.shifting and not self.electricity_demand:
            raise ValueError("shifting needs an electricity_demand to shift")
        if self.hydrogen_offtake and not self.hydrogen_store:
            raise ValueError("hydrogen_offtake needs a hydrogen_store, whose charging makes the hydrogen")
        for name, store in self.stores.items():
            if store.discharge_mw < 1e-3 and not (name == "hydrogen_store" and self.hydrogen_offtake):
                raise ValueError(
                    f"{name}.discharge_mw must be at least 0.001, or nothing can leave the store"
                )
        return self


class HubPlanning(Input):
    """What both strategies share."""

    scenarios_drawn: Annotated[int, Field(ge=1, le=5_000)] = 1_000
    """Demand scenarios drawn each day."""
    scenarios_kept: Annotated[int, Field(ge=1, le=100)] = 10
    """How many of them are left after reduction."""
    demand_sd: Share | None = None
    """Standard deviation of demand in the scenarios, as a share. Absent: each demand's `error_sd`."""
    gamma: Share = 0.0
    """The budget of uncertainty: the plan counts on the wind forecast less `gamma` times its deviation."""
    gap: Annotated[float, Field(ge=0, le=0.5)] = 0.01
    """The relative gap to which the day's plan is proven."""
    max_nodes: Annotated[int, Field(ge=1, le=10**9)] = 500
    """After this many branch-and-bound nodes the best plan found is used, and the results say so."""
    time_limit_seconds: Positive = 1800.0
    """The same, by the clock."""
    deviation_markup: Share = 0.5
    """It reckons that power beyond its award in a later hour will cost this share more than the day-ahead
    price, and that power short of it will save this share less."""

    @model_validator(mode="after")
    def _keeps_what_it_draws(self) -> Self:
        if self.scenarios_kept > self.scenarios_drawn:
            raise ValueError(f"scenarios_kept is above scenarios_drawn ({self.scenarios_drawn})")
        return self


class PriceTaker(HubPlanning):
    """Plan the exchange that costs least at forecast prices, and bid its marginal costs."""

    name: Literal["price_taker"] = "price_taker"


class PriceMaker(HubPlanning):
    """Choose the exchange that costs least once its effect on the price is counted."""

    reacts_to_rules: ClassVar[bool] = True

    name: Literal["price_maker"] = "price_maker"
    information: Literal["public", "true_offers"] = "public"
    """Build the estimate of the market from the last published offers, or from today's."""
    form: Literal["auto", "kkt"] = "auto"
    """`auto` takes the price-step form where it is exact, which is where all its hubs share a bus."""
    clearance_mw: Annotated[float, Field(ge=1e-4, le=1e6)] = 0.001
    """How far its bid stands back from the planned exchange, which often lies on a price step."""


class MesSpec(Owner):
    """A multi-energy operator."""

    kind: Literal["mes"] = "mes"
    strategy: Annotated[PriceTaker | PriceMaker, *BY_NAME] = PriceTaker()

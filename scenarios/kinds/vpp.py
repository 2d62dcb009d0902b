"""Virtual power plants. Prices are for a MWh."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios.assets import Asset
from scenarios.base import BY_NAME, Input, Name, NonNegative, Number, Positive
from scenarios.errors import suggestion
from scenarios.fleets import SteadyUnit
from scenarios.kinds.base import Owner
from scenarios.kinds.feeder import Feeder
from scenarios.kinds.hub_devices import Size
from scenarios.profiles import Demand, Profile, Sampler
from scenarios.references import OR_FILE, PriceRef, SeriesRef
from scenarios.storage import Storage

ROOT = "root"


class PlantGenerator(SteadyUnit):
    """As under `units`. It has no outages, and opens off unless `initial_on` says otherwise."""

    bus: Name = ROOT
    """Its node on the feeder."""
    gives_reserve: bool = True
    """Up to what it can ramp in ten minutes."""


class PlantStorage(Storage):
    """As under `storage`, but with no `charge_cost`, `inflow_mw` or `standing_loss`."""

    bus: Name = ROOT
    """Its node on the feeder."""
    gives_reserve: bool = True

    @model_validator(mode="after")
    def _is_plain(self) -> Self:
        for key in ("charge_cost", "inflow_mw", "standing_loss"):
            if getattr(self, key):
                raise ValueError(f"{key} is only for a store under `storage`, not in a virtual plant")
        return self


class CurtailableLoad(Input):
    """A part of the customers' load that can be cut. They are billed for it all the same."""

    name: Name
    bus: Name = ROOT
    """Its node on the feeder."""
    max_mw: Annotated[Positive, Field(le=1e6)]
    marginal_cost: NonNegative = 0.0
    quadratic_cost: NonNegative = 0.0
    """Times the cut squared, for each hour."""
    quadratic_steps: Annotated[int, Field(ge=1, le=100)] = 4
    """The chords by which the plan follows that cost."""
    gives_reserve: bool = True


class Contract(Input):
    """Energy that the plant may trade at a fixed price, in each hour as much as it likes up to `mw`."""

    name: Name
    side: Literal["buy", "sell"]
    counterparty: Name
    """An agent, or anybody else as `outside:NAME`."""
    mw: Size
    price: Number
    hours: tuple[Annotated[int, Field(ge=0, le=23)], ...] = tuple(range(24))
    """Its load level: the hours of the local clock in which it holds."""

    @property
    def sign(self) -> int:
        return 1 if self.side == "sell" else -1


class VirtualPlant(Asset):
    """Devices and customers behind one bus."""

    asset_type = "virtual_plant"
    agent_kind = "vpp"
    capacity_devices = (("plant", "supply_mw"),)

    import_mw: Size
    """The most that it takes from the grid."""
    export_mw: Size
    customers: Demand | None = None
    tariff: PriceRef = 0.0
    """What they pay."""
    generators: Annotated[tuple[PlantGenerator, ...], OR_FILE, Field(max_length=200)] = ()
    stores: Annotated[tuple[PlantStorage, ...], OR_FILE, Field(max_length=200)] = ()
    curtailable_loads: Annotated[tuple[CurtailableLoad, ...], OR_FILE, Field(max_length=200)] = ()
    contracts: Annotated[tuple[Contract, ...], OR_FILE, Field(max_length=200)] = ()
    balances: Literal["merged", "separate"] = "merged"
    """`separate` keeps contracts apart from the pool: the plant cannot buy in one to sell in the other."""
    feeder: Feeder | None = None
    reserve_price_forecast: SeriesRef | None = None
    """For a MW for an hour. Absent: the last prices published."""

    @property
    def devices(self) -> tuple[PlantGenerator | PlantStorage | CurtailableLoad, ...]:
        return (*self.generators, *self.stores, *self.curtailable_loads)

    @property
    def store_rows(self) -> range:
        """Where the stores stand among the `devices`."""
        return range(len(self.generators), len(self.generators) + len(self.stores))

    def profiles(self) -> dict[str, Profile]:
        return {"customers": self.customers} if self.customers else {}

    def fuels(self) -> set[str]:
        return {fuel for generator in self.generators for fuel in generator.fuels()}

    def series_reach(self) -> tuple[int, int]:
        return 0, 24 * 14

    def sustained_mw(self, sampler: Sampler, hours: float) -> float:
        """Of its generators, which can offer their output as a price step."""
        return min(sum(unit.sustained_mw(sampler, hours) for unit in self.generators), self.export_mw)

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        names = ["plant", *(part.name for part in (*self.devices, *self.contracts))]
        if twice := [name for position, name in enumerate(names) if name in names[:position]]:
            raise ValueError(f"the name '{twice[0]}' is already in use inside the plant")
        if not self.devices:
            raise ValueError("it needs a generator, a store or a curtailable load")
        if self.curtailable_loads and not self.customers:
            raise ValueError("curtailable_loads are a part of the customers' load, so give customers")
        nodes = [ROOT, self.feeder.root, *self.feeder.nodes] if self.feeder else [ROOT]
        for device in self.devices:
            if device.bus not in nodes:
                raise ValueError(
                    f"{device.name}: the feeder has no node '{device.bus}'{suggestion(device.bus, nodes)}"
                )
        if self.feeder and self.customers and not any(line.load_weight for line in self.feeder.lines):
            raise ValueError("feeder: no line has a load_weight, so the customers stand nowhere")
        return self


class PlantStrategy(Input):
    """`deterministic` earns most at the forecast. `robust` withstands the largest price error, and
    `opportunistic` needs the smallest."""

    name: Literal["deterministic", "robust", "opportunistic"] = "deterministic"
    deviation_factor: Annotated[float, Field(ge=0, le=100)] = 0.2
    """How far the critical profit lies below the deterministic one, or the target above it, as a share."""
    horizon_days: Annotated[int, Field(ge=1, le=14)] = 7
    gap: Annotated[float, Field(ge=0, le=0.5)] = 0.001
    """The relative gap of each schedule."""
    tolerance: Annotated[float, Field(ge=1e-7, le=1)] = 0.01
    """How near to its proven bound the radius must be."""


class VppSpec(Owner):
    """The operator of virtual power plants."""

    kind: Literal["vpp"] = "vpp"
    strategy: Annotated[PlantStrategy, *BY_NAME] = PlantStrategy()

"""A PyPSA network as arrays, with the defaults of PyPSA 1.4 for whatever the file leaves out."""

import re
from collections.abc import Iterator
from functools import cached_property
from math import inf, nan
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.errors import InputError, listed, suggestion
from scenarios.readers.pypsa_files import Sheet, Store, open_store
from scenarios.readers.table import column_key

# Any other attribute is 0 by default, and a flag is false.
_DEFAULTS = {
    **dict.fromkeys(("p_max_pu", "s_max_pu", "e_max_pu", "sign", "v_nom", "num_parallel", "tap_ratio"), 1.0),
    **dict.fromkeys(("max_hours", "up_time_before"), 1.0),
    **dict.fromkeys(("p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set", "e_set"), nan),
    **dict.fromkeys(("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"), nan),
    **dict.fromkeys(("p_init", "investment_period"), nan),
    **dict.fromkeys(("e_sum_max", "v_ang_max"), inf),
    "e_sum_min": -inf,
}
_OWN_DEFAULTS = {("loads", "sign"): -1.0, ("loads", "p_set"): 0.0, ("storage_units", "p_min_pu"): -1.0}
_MAY_BE_INFINITE = ("p_nom", "s_nom", "e_nom", "e_sum_min", "e_sum_max", "v_ang_max", "max_hours")
_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
# With every capacity fixed, these global constraints have nothing left to limit.
_LIMITS_ON_EXPANSION = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)


class Components:
    """The active components of one kind. An array has a row for each of them."""

    def __init__(self, network: "Network", kind: str) -> None:
        self.kind, self._network = kind, network
        self.sheet = network.store.static(kind)
        self._rows = np.arange(len(self.sheet.labels))
        self.names = self.sheet.labels
        self._rows = self._rows[self.flag("active", default=True)]
        self.names = [self.sheet.labels[row] for row in self._rows]

    def __len__(self) -> int:
        return len(self.names)

    def place(self, row: int) -> str:
        return f"{self.sheet.place}, '{self.names[row]}'"

    def named(self, chosen: np.ndarray) -> str:
        """The components for which any entry of the mask is set, for a message."""
        rows = np.flatnonzero(chosen.any(axis=1) if chosen.ndim > 1 else chosen)
        return listed((self.names[row] for row in rows), most=5)

    def refuse(self, wrong: np.ndarray, cause: str) -> None:
        if wrong.any():
            raise InputError(f"{self.sheet.place}, {self.named(wrong)}: {cause}")

    def text(self, attribute: str, default: str = "") -> np.ndarray:
        if attribute not in self.sheet.columns:
            return np.full(len(self), default, object)
        cells = self.sheet.columns[attribute][self._rows]
        return np.array([default if pd.isna(cell) else str(cell) for cell in cells], object)

    def flag(self, attribute: str, default: bool = False) -> np.ndarray:
        flags = [_FLAGS.get(cell.lower()) for cell in self.text(attribute, str(default))]
        self.refuse(np.array([flag is None for flag in flags]), f"{attribute}: expected True or False")
        return np.array(flags, bool)

    def default(self, attribute: str) -> float:
        usual = 1.0 if attribute.startswith("efficiency") else _DEFAULTS.get(attribute, 0.0)
        return _OWN_DEFAULTS.get((self.kind, attribute), usual)

    def number(self, attribute: str) -> np.ndarray:
        if attribute not in self.sheet.columns:
            return np.full(len(self), self.default(attribute))
        values = self.sheet.numbers(attribute)[self._rows]
        if attribute not in _MAY_BE_INFINITE:
            self.refuse(np.isinf(values), f"{attribute} is infinite")
        return np.where(np.isnan(values), self.default(attribute), values)

    def series(self, attribute: str) -> np.ndarray:
        """With a column for each snapshot, whether the file has a series or one value."""
        network = self._network
        values = np.repeat(self.number(attribute)[:, None], network.periods, axis=1)
        if (sheet := network.store.series(self.kind, attribute)) is None:
            return values
        network.check_rows(sheet)
        rows = {name: row for row, name in enumerate(self.names)}
        if unknown := sorted(sheet.columns.keys() - set(self.sheet.labels)):
            raise InputError(f"{sheet.place}: {listed(unknown, 5)}: not among the {self.kind}")
        for name in sheet.columns.keys() & rows.keys():
            values[rows[name]] = sheet.numbers(name)[: network.periods]
        wrong = np.isinf(values) if np.isnan(self.default(attribute)) else ~np.isfinite(values)
        for row, period in np.argwhere(wrong)[:1]:
            raise InputError(f"{sheet.place}: '{self.names[row]}' has no number at {network.labels[period]}")
        return values

    def scaled(self, share: str, capacity: str) -> np.ndarray:
        """A per-unit series times its capacity. None of an infinite capacity is 0."""
        shares, size = self.series(share), self.number(capacity)
        self.refuse(size < 0, f"{capacity} is negative")
        return shares * np.where(shares == 0, 0, size[:, None])

    def bus(self, attribute: str = "bus", optional: bool = False) -> np.ndarray:
        """Positions among the network's buses, and -1 where an optional one is not given."""
        known, names = self._network.bus_index, self.text(attribute)
        for row, name in enumerate(names):
            if name not in known and (name or not optional):
                cause = f"there is no bus '{name}'{suggestion(name, known)}" if name else "it is missing"
                raise InputError(f"{self.place(row)}: {attribute}: {cause}")
        return np.array([known.get(name, -1) for name in names], int)


class Network:
    """A network at the capacities in its file. `snapshots` keeps only so many, from the first."""

    def __init__(self, path: Path, snapshots: int | None = None) -> None:
        self.path = path
        self.store: Store = open_store(path)
        self._snapshots = self.store.static("snapshots")
        columns = self._snapshots.columns
        if "period" in columns or self.store.static("investment_periods").labels:
            raise InputError(f"{path}: investment periods cannot be represented; export one of them")
        self._all_labels = [str(label) for label in columns.get("snapshot", self._snapshots.labels)] or [
            "now"
        ]
        self.labels = self._all_labels[:snapshots]
        self.periods = len(self.labels)
        self.buses = Components(self, "buses")
        if not self.buses:
            raise InputError(f"{path}: the network has no buses")
        self.bus_index = {name: at for at, name in enumerate(self.buses.names)}
        self.carriers = Components(self, "carriers")
        self.lines = Components(self, "lines")
        self.transformers = Components(self, "transformers")
        self.links = Components(self, "links")
        self.generators = Components(self, "generators")
        self.loads = Components(self, "loads")
        self.storage_units = Components(self, "storage_units")
        self.stores = Components(self, "stores")
        self.global_constraints = Components(self, "global_constraints")
        self._refuse_the_unknown()

    def check_rows(self, sheet: Sheet) -> None:
        """PyPSA matches the rows of a series to the snapshots by position."""
        if len(sheet.labels) != len(self._all_labels):
            count = len(self._all_labels)
            raise InputError(f"{sheet.place}: {len(sheet.labels)} rows, but there are {count} snapshots")
        for labels in (self._all_labels, self._snapshots.labels):
            if sheet.labels != labels and set(sheet.labels) == set(labels):
                raise InputError(f"{sheet.place}: its rows are not in the order of the snapshots")

    def weights(self, use: str) -> np.ndarray:
        """The hours for which each snapshot counts in the `objective`, for `stores` or for `generators`."""
        sheet = self._snapshots
        if (column := use if use in sheet.columns else "weightings") not in sheet.columns:
            return np.ones(self.periods)
        weights = sheet.numbers(column)[: self.periods]
        for period in np.flatnonzero(~np.isfinite(weights) | (weights < 0))[:1]:
            raise InputError(f"{sheet.place}, '{self.labels[period]}': {column}: expected 0 or more")
        return weights

    def by_carrier(self, components: Components, attribute: str) -> np.ndarray:
        """An attribute of each component's carrier, such as its `co2_emissions`."""
        column = attribute if attribute in self.carriers.sheet.columns else column_key(attribute)
        values = dict(zip(self.carriers.names, self.carriers.number(column), strict=True))
        return np.array([values.get(carrier, 0.0) for carrier in self.carrier_of(components)])

    def counted_per_mwh(self, limit: int, components: Components) -> np.ndarray:
        """What each MWh from these components counts in a global constraint, by snapshot."""
        attribute = self.global_constraints.text("carrier_attribute", "co2_emissions")[limit]
        ones = np.ones((len(components), self.periods))
        if self.global_constraints.text("type")[limit] == "operational_limit":
            return ones * (self.carrier_of(components) == attribute)[:, None]
        if not {attribute, column_key(attribute)} & {"co2_emissions", *self.carriers.sheet.columns}:
            raise InputError(f"{self.global_constraints.place(limit)}: carriers have no '{attribute}'")
        counted = ones * self.by_carrier(components, attribute)[:, None]
        if components is not self.generators:
            return counted
        efficiency = np.where(counted == 0, 1, components.series("efficiency"))
        components.refuse(efficiency <= 0, "efficiency must be above 0")
        return counted / efficiency

    def carrier_of(self, components: Components) -> np.ndarray:
        own = components.text("carrier")
        if components is not self.stores:
            return own
        return np.where(own == "", self.buses.text("carrier", "AC")[components.bus()], own)

    @cached_property
    def further_ports(self) -> list[str]:
        """The numbers of the links' buses beyond `bus0` and `bus1`."""
        found = (re.fullmatch(r"bus([2-9]|[1-9]\d)", column) for column in self.links.sheet.columns)
        return [port[1] for port in found if port]

    @cached_property
    def operating_limits(self) -> np.ndarray:
        """Which global constraints limit operation."""
        return ~np.isin(self.global_constraints.text("type", "primary_energy"), _LIMITS_ON_EXPANSION)

    def _refuse_the_unknown(self) -> None:
        cannot = "cannot be represented"
        if tables := self.store.piecewise():
            raise InputError(f"{self.path}: piecewise curves {cannot}: {listed(tables)}")
        processes = Components(self, "processes")
        processes.refuse(np.ones(len(processes), bool), f"a process {cannot}; write it as a link")
        for plant in (self.generators, self.links):
            plant.refuse(plant.flag("maintainable"), f"maintenance that is to be scheduled {cannot}")
            in_modules = plant.flag("committable") & (plant.number("p_nom_mod") > 0)
            plant.refuse(in_modules, f"commitment in modules (p_nom_mod) {cannot}")
        for port in ("", *self.further_ports):
            self.links.refuse(self.links.number(f"delay{port}") != 0, f"delay{port} {cannot}")
        adjustable = self.transformers.number("phase_shift_min") < self.transformers.number("phase_shift_max")
        self.transformers.refuse(adjustable, f"a phase shift that is to be optimised {cannot}")
        limits = self.global_constraints
        types = limits.text("type", "primary_energy")
        for kind in sorted(set(types[self.operating_limits]) - {"primary_energy", "operational_limit"}):
            limits.refuse(types == kind, f"a global constraint of type '{kind}' {cannot}")
        limits.refuse(~np.isnan(limits.number("investment_period")), f"investment_period {cannot}")

    def notes(self) -> Iterator[str]:
        capacities = {
            "p_nom": (self.generators, self.links, self.storage_units),
            "s_nom": (self.lines, self.transformers),
            "e_nom": (self.stores,),
        }
        for capacity, kinds in capacities.items():
            for components in kinds:
                if (extendable := components.flag(f"{capacity}_extendable")).any():
                    solved = f", not {capacity}_opt" if f"{capacity}_opt" in components.sheet.columns else ""
                    yield (
                        f"{self.path.name}: nothing is built, so these extendable {components.kind} "
                        f"keep their {capacity}{solved}: {components.named(extendable)}"
                    )
        if shunts := Components(self, "shunt_impedances").names:
            yield f"{self.path.name}: as in PyPSA's optimisation, shunts take no power: {listed(shunts, 5)}"

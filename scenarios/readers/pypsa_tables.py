"""A PyPSA network as the tables of a scenario. docs/pypsa.md lists the choices made."""

from pathlib import Path

import numpy as np

from scenarios.errors import InputError, Located
from scenarios.readers.pypsa import Components, Network
from scenarios.readers.pypsa_branches import passive_branches
from scenarios.readers.pypsa_conversion import Conversion, varies
from scenarios.readers.pypsa_generators import Generators

_BASE_MVA = 100.0
# Beyond this, each store's nodal price forecast takes longer than the auctions do.
_MOST_BUSES_FORECAST = 200


def _rows(chosen: np.ndarray) -> list[int]:
    return np.flatnonzero(chosen).tolist()


def _lowest(conversion: Conversion, components: Components, limit: np.ndarray, share: str) -> np.ndarray:
    conversion.refuse(components, varies(limit), f"a series of {share}", "its tightest limit is taken")
    return np.asarray(limit.min(axis=1))


def _add_buses(conversion: Conversion) -> None:
    buses = conversion.network.buses
    x, y, countries = buses.number("x"), buses.number("y"), buses.text("country")
    conversion.tables["buses"] = [
        Located(buses.place(row), name=name, zone=countries[row] or None)
        for row, name in enumerate(buses.names)
    ]
    for row, bus in enumerate(conversion.tables["buses"]) if x.any() or y.any() else ():
        bus.update(x=float(x[row]), y=float(y[row]))
    carriers = buses.text("carrier", "AC")
    if len(set(carriers)) > 1 and (other := ~np.isin(carriers, ("AC", "DC", "electricity"))).any():
        conversion.note(f"energy of any carrier is traded and counted as power, as at {buses.named(other)}")


def _add_lines(conversion: Conversion) -> None:
    names = conversion.network.buses.names
    for branches in passive_branches(conversion.network):
        lines = branches.components
        limit = _lowest(conversion, lines, branches.limit_mw, "s_max_pu")
        conversion.refuse(lines, varies(branches.shift_degrees), "a series of phase_shift")
        for row in range(len(lines)):
            angle = branches.max_angle_degrees[row] if branches.max_angle_degrees[row] < 360 else None
            conversion.add(
                "lines",
                lines,
                row,
                from_bus=names[branches.from_bus[row]],
                to_bus=names[branches.to_bus[row]],
                reactance=branches.impedance[row] * _BASE_MVA,
                limit_mw=limit[row] if np.isfinite(limit[row]) else None,
                shift_degrees=branches.shift_degrees[row, 0],
                min_angle_degrees=None if angle is None else -angle,
                max_angle_degrees=angle,
            )


def _add_links(conversion: Conversion) -> None:
    network, links = conversion.network, conversion.network.links
    forward = _lowest(conversion, links, links.scaled("p_max_pu", "p_nom"), "p_max_pu")
    back = _lowest(conversion, links, -links.scaled("p_min_pu", "p_nom"), "p_min_pu")
    built = (forward != 0) | (back != 0)
    conversion.note_unbuilt(links, built)
    efficiency, cost = (conversion.constant(links, key, built) for key in ("efficiency", "marginal_cost"))
    conversion.leave_out(links, built, "p_set", "ramp_limit_up", "ramp_limit_down", "marginal_cost_quadratic")
    for port in network.further_ports:
        conversion.refuse(links, built & (links.text(f"bus{port}") != ""), f"a further bus (bus{port})")
    for wrong, what in (
        (links.flag("committable"), "a committable link"),
        ((forward < 0) | (back < 0), "a forced flow"),
        (np.isinf(forward + back), "an infinite p_nom"),
        ((efficiency > 1) | (efficiency < 0.01), "an efficiency above 1 or below 0.01"),
        (cost < 0, "a negative marginal_cost"),
    ):
        conversion.refuse(links, built & wrong, what)
    gains = (back > 0) & ((efficiency < 1) | (cost > 0))
    what = "a reverse flow that gains by the efficiency or the marginal_cost"
    conversion.refuse(links, gains, what, "it loses and costs the same both ways")
    ends = links.bus("bus0"), links.bus("bus1")
    for row in _rows(built):
        conversion.add(
            "dc_links",
            links,
            row,
            from_bus=network.buses.names[ends[0][row]],
            to_bus=network.buses.names[ends[1][row]],
            limit_mw=forward[row],
            reverse_limit_mw=back[row] + 0.0,
            loss_share=1 - efficiency[row] or None,
            marginal_cost=cost[row] or None,
        )


def _add_loads(conversion: Conversion) -> None:
    """What a load gives back is the output of a plant that must be taken."""
    loads = conversion.network.loads
    taken = -loads.number("sign")[:, None] * loads.series("p_set")
    for row, bus in enumerate(loads.bus()):
        name = conversion.network.buses.names[bus]
        if (taken[row] > 0).any():
            conversion.add("loads", loads, row, bus=name, mw=np.maximum(taken[row], 0))
        if (taken[row] < 0).any():
            conversion.add("renewables", loads, row, bus=name, mw=np.maximum(-taken[row], 0), must_take=True)


def _add_storage(
    conversion: Conversion, stores: Components, built: np.ndarray, cyclic: np.ndarray, **fields: np.ndarray
) -> None:
    conversion.note_unbuilt(stores, built)
    conversion.leave_out(stores, built, "p_set", "marginal_cost_quadratic", "marginal_cost_storage")
    conversion.refuse(stores, built & (stores.number("sign") != 1), "a sign other than 1")
    conversion.refuse(stores, built & np.isinf(fields["max_mwh"]), "an infinite capacity")
    loss = conversion.constant(stores, "standing_loss", built)
    if "min_mwh" in fields:
        above_floor = built & (loss > 0) & (fields["min_mwh"] > 0)
        conversion.refuse(stores, above_floor, "standing_loss below e_min_pu", "only what lies above is lost")
    buses, carriers = stores.bus(), stores.text("carrier")
    for row in _rows(built):
        own = {key: values[row] for key, values in fields.items()}
        if cyclic[row]:
            del own["initial_mwh"]
        labels = {"bus": conversion.network.buses.names[buses[row]], "technology": carriers[row] or None}
        conversion.add("storage", stores, row, **labels, **own, standing_loss=loss[row])
    if (built & cyclic).any():
        conversion.note(f"cyclic {stores.kind} open half full: {stores.named(built & cyclic)}")


def _add_storage_units(conversion: Conversion) -> None:
    units = conversion.network.storage_units
    discharge = _lowest(conversion, units, units.scaled("p_max_pu", "p_nom"), "p_max_pu")
    charge = _lowest(conversion, units, -units.scaled("p_min_pu", "p_nom"), "p_min_pu")
    built = (discharge > 0) | (charge > 0)
    storing = conversion.constant(units, "efficiency_store", built)
    inflow, max_mwh = units.series("inflow"), units.scaled("max_hours", "p_nom")[:, 0]
    conversion.leave_out(units, built, "state_of_charge_set", "p_dispatch_set", "p_store_set")
    conversion.leave_out(units, built & inflow.any(axis=1), "spill_cost")
    conversion.refuse(units, built & inflow.any(axis=1) & (max_mwh == 0), "inflow with a max_hours of 0")
    _add_storage(
        conversion,
        units,
        built,
        units.flag("cyclic_state_of_charge"),
        discharge_mw=discharge,
        charge_mw=np.where(storing == 0, 0, charge) + 0.0,
        max_mwh=max_mwh,
        initial_mwh=units.number("state_of_charge_initial"),
        charge_efficiency=np.where(storing == 0, 1, storing),
        discharge_efficiency=conversion.constant(units, "efficiency_dispatch", built),
        marginal_cost=conversion.constant(units, "marginal_cost", built),
        inflow_mw=inflow,
    )


def _add_stores(conversion: Conversion) -> None:
    """A store has no limit on its power, so it may fill or empty within one snapshot, or an hour."""
    stores = conversion.network.stores
    most = _lowest(conversion, stores, stores.scaled("e_max_pu", "e_nom"), "e_max_pu")
    least = -_lowest(conversion, stores, -stores.scaled("e_min_pu", "e_nom"), "e_min_pu")
    built, cyclic = most > least, stores.flag("e_cyclic")
    conversion.refuse(stores, least < 0, "a negative e_min_pu")
    conversion.leave_out(stores, built, "e_set")
    # A charge earns what a discharge costs, so over a cycle without losses a constant cost comes to nothing.
    cancels = cyclic & ~stores.series("standing_loss").any(axis=1) & ~varies(stores.series("marginal_cost"))
    conversion.leave_out(stores, built & ~cancels, "marginal_cost")
    _add_storage(
        conversion,
        stores,
        built,
        cyclic,
        discharge_mw=(most - least) / min(conversion.hours.min(), 1),
        max_mwh=most,
        min_mwh=least + 0.0,
        initial_mwh=stores.number("e_initial"),
    )


def _check_global_constraints(conversion: Conversion) -> None:
    """A cap that all plant at full output would not reach can be dropped."""
    network, limits = conversion.network, conversion.network.global_constraints
    most_mwh = network.generators.scaled("p_max_pu", "p_nom") * network.weights("generators")
    may_bind = network.operating_limits.copy()
    for at in _rows(may_bind & (limits.text("sense") == "<=")):
        counted = network.counted_per_mwh(at, network.generators)
        stored = any(
            network.counted_per_mwh(at, kind).any() for kind in (network.storage_units, network.stores)
        )
        most = (counted[counted != 0] * most_mwh[counted != 0]).sum()
        may_bind[at] = stored or (counted < 0).any() or most > limits.number("constant")[at]
    conversion.refuse(limits, may_bind, "a global constraint that may bind", "it is left out")


def pypsa_tables(path: Path, approximate: bool = False) -> Located:
    conversion = Conversion(Network(path), approximate)
    _add_buses(conversion)
    _add_lines(conversion)
    _add_links(conversion)
    Generators(conversion).convert()
    _add_storage_units(conversion)
    _add_stores(conversion)
    _add_loads(conversion)
    _check_global_constraints(conversion)
    if conversion.problems:
        raise InputError(*conversion.problems)
    conversion.tables.update(base_mva=_BASE_MVA, currency="EUR")
    if len(conversion.network.buses) > _MOST_BUSES_FORECAST and "storage" in conversion.tables:
        conversion.tables["forecast"] = Located(str(path), method="merit_order")
        conversion.note("on so large a grid, forecast.method is merit_order unless the scenario sets it")
    return conversion.tables

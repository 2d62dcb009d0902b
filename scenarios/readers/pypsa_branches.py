"""The lines and transformers of a PyPSA network, as its linear power flow sees them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from scenarios.errors import InputError, suggestion
from scenarios.readers.pypsa import Components, Network
from scenarios.readers.pypsa_files import open_store

_STANDARD_TYPES = Path(__file__).parents[1] / "data" / "pypsa"


@dataclass(frozen=True)
class Branches:
    """flow = (angle at `from_bus` - angle at `to_bus` - shift) / impedance, in MW and radians."""

    components: Components
    from_bus: np.ndarray
    to_bus: np.ndarray
    impedance: np.ndarray
    """Per unit on 1 MVA, with the tap: the reactance in an AC grid, and the resistance in any other."""
    limit_mw: np.ndarray
    """By snapshot."""
    shift_degrees: np.ndarray
    """By snapshot."""
    max_angle_degrees: np.ndarray


def _of_type(network: Network, components: Components, attribute: str) -> np.ndarray:
    """An attribute of each component's type, and NaN if it has none. The file's own types come first."""
    kind, values = f"{components.kind.removesuffix('s')}_types", {"": np.nan}
    for store in (open_store(_STANDARD_TYPES), network.store):
        sheet = store.static(kind)
        given = sheet.numbers(attribute) if attribute in sheet.columns else np.zeros(len(sheet.labels))
        values.update(zip(sheet.labels, np.nan_to_num(given), strict=True))
    for row, name in enumerate(types := components.text("type")):
        if name not in values:
            raise InputError(f"{components.place(row)}: there is no type '{name}'{suggestion(name, values)}")
    return np.array([values[name] for name in types])


def _first_buses(network: Network) -> np.ndarray:
    """For each bus, the first bus of the island that lines and transformers join it to."""
    kinds, count = (network.lines, network.transformers), len(network.buses)
    ends = [np.concatenate([kind.bus(end) for kind in kinds]) for end in ("bus0", "bus1")]
    graph = sparse.coo_array((np.ones(len(ends[0])), tuple(ends)), shape=(count, count))
    _, island = connected_components(graph, directed=False)
    return np.unique(island, return_index=True)[1][island]


def _lines(network: Network, is_ac: np.ndarray) -> Branches:
    lines = network.lines
    from_bus, typed = lines.bus("bus0"), lines.text("type") != ""
    length = lines.number("length") / lines.number("num_parallel")
    x, r = (
        np.where(typed, _of_type(network, lines, f"{part}_per_length") * length, lines.number(part))
        for part in "xr"
    )
    impedance = np.where(is_ac[from_bus], x, r) / network.buses.number("v_nom")[from_bus] ** 2
    carrier = lines.text("carrier")
    carrier = np.where(carrier == "", network.buses.text("carrier", "AC")[from_bus], carrier)
    angle = np.where(carrier == "AC", lines.number("v_ang_max"), np.inf)
    lines.refuse(np.isfinite(angle) & ~is_ac[from_bus], "v_ang_max cannot be represented outside an AC grid")
    limit = lines.scaled("s_max_pu", "s_nom")
    return Branches(lines, from_bus, lines.bus("bus1"), impedance, limit, np.zeros_like(limit), angle)


def _transformers(network: Network, is_ac: np.ndarray) -> Branches:
    transformers = network.transformers
    from_bus, typed = transformers.bus("bus0"), transformers.text("type") != ""

    def of_type(attribute: str) -> np.ndarray:
        return _of_type(network, transformers, attribute)

    def either(from_type: np.ndarray, attribute: str) -> np.ndarray:
        return np.where(typed, from_type, transformers.number(attribute))

    percent = 100 * transformers.number("num_parallel")
    r = either(of_type("vscr") / percent, "r")
    x = either(np.sqrt(of_type("vsc") ** 2 - of_type("vscr") ** 2) / percent, "x")
    steps = transformers.number("tap_position") - of_type("tap_neutral")
    tap = either(1 + steps * of_type("tap_step") / 100, "tap_ratio")
    rating = either(of_type("s_nom"), "s_nom")
    transformers.refuse(~np.isfinite(rating) | (rating <= 0), "s_nom must be above 0, as x is relative to it")
    shift = np.where(typed[:, None], of_type("phase_shift")[:, None], transformers.series("phase_shift"))
    return Branches(
        transformers,
        from_bus,
        transformers.bus("bus1"),
        impedance=np.where(is_ac[from_bus], x, r) * tap / rating,
        limit_mw=transformers.series("s_max_pu") * rating[:, None],
        shift_degrees=shift,
        max_angle_degrees=transformers.number("v_ang_max"),
    )


def passive_branches(network: Network) -> tuple[Branches, Branches]:
    """The lines, and the transformers."""
    is_ac = network.buses.text("carrier", "AC")[_first_buses(network)] == "AC"
    with np.errstate(divide="ignore", invalid="ignore"):
        both = _lines(network, is_ac), _transformers(network, is_ac)
    for branches in both:
        components = branches.components
        components.refuse(~np.isfinite(branches.impedance), "no impedance follows from its type or voltage")
        components.refuse(branches.limit_mw < 0, "s_max_pu is negative")
    return both

"""What became of each day-ahead reserve award in real time."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from markets.bids import CallOffer
from markets.records import DayRecords, Record, Stretch
from scenarios.rows import Rows, objects
from scenarios.rules import ReserveProduct


@dataclass(frozen=True, eq=False)
class Deployment:
    """Of one product, by resource and interval."""

    awarded_mw: np.ndarray
    deployed_mw: np.ndarray
    undelivered_mw: np.ndarray


def _able_mw(stretch: Stretch) -> np.ndarray:
    """The most reserve that each resource's real-time bid leaves it able to give."""
    able = stretch.over_steps(stretch.step_mw) * stretch.spread(stretch.layout.units, stretch.on, 1.0)
    able[stretch.layout.stores] = np.inf
    return able


def _first_steps(actual: Record, field: str) -> np.ndarray:
    """By resource. The first step of an interruptible load is what it offers to cut."""
    return actual.each(lambda s: s.over_steps(getattr(s, field) * (s.layout.step_number == 1)[:, None]))


def _baseline_mw(stretch: Stretch) -> np.ndarray:
    """By resource, what an interruptible load takes if it is not called; infinite where none is stated."""
    mw = np.full(stretch.injection_mw.shape, np.inf)
    for row in np.flatnonzero(stretch.is_type("interruptible")).tolist():
        for interval, bids in enumerate(stretch.bids):
            if isinstance(bid := bids[row], CallOffer) and bid.baseline_mw is not None:
                mw[row, interval] = bid.baseline_mw[0]
    return mw


def deploy(records: DayRecords, products: Iterable[ReserveProduct]) -> dict[str, Deployment]:
    """Reserve is deployed where a resource moved from its schedule in the product's direction.

    A product that is held in real time counts only as far as it was given up there; the fastest
    product counts first. A product that is not held is undelivered where the resource is off, or no
    longer offers the megawatts. An interruptible load moves up by its cut and down by its rebound.
    It sells the latter only in case it is cut, so having nothing to recover is no failure to deliver.
    """
    ahead, actual = records.day_ahead, records.real_time
    if actual is None or not ahead.reserves:
        return {}
    on_call = actual.is_type("interruptible").any(axis=1, keepdims=True)
    able = actual.each(_able_mw)
    moved = actual.injection_mw - records.by_interval(ahead.injection_mw)
    #: By direction, what faster products have left of the ability and of the move.
    able_left = {"up": able, "down": able}
    move_left = {"up": moved, "down": -moved}
    if on_call.any():
        callable_mw = _first_steps(actual, "step_mw")
        cut_mw = callable_mw - _first_steps(actual, "cleared_mw")
        rebound_mw = -actual.injection_mw - actual.each(_baseline_mw)
        able_left = {"up": np.where(on_call, callable_mw, able), "down": np.where(on_call, np.inf, able)}
        move_left = {"up": np.where(on_call, cut_mw, moved), "down": np.where(on_call, rebound_mw, -moved)}
    move_left = {way: mw.clip(min=0) * (able_left[way] > 0) for way, mw in move_left.items()}
    deployments = {}
    for product in sorted(products, key=lambda p: (p.response_minutes or np.inf, p.name)):
        way, awarded = product.direction, records.by_interval(ahead.reserve_mw[product.name]).clip(min=0)
        if product.held_in_real_time:
            free, undelivered = (awarded - actual.reserve_mw[product.name]).clip(min=0), np.zeros(able.shape)
        else:
            free = np.minimum(awarded, able_left[way])
            undelivered, able_left[way] = awarded - free, able_left[way] - free
        deployed = np.minimum(free, move_left[way])
        move_left[way] = move_left[way] - deployed
        deployments[product.name] = Deployment(awarded, deployed, undelivered)
    return deployments


def add_deployments(rows: Rows, deployments: dict[str, Deployment], actual: Record) -> None:
    if deployments:
        figures = {
            name: np.array([getattr(one, name) for one in deployments.values()]).T
            for name in ("awarded_mw", "deployed_mw", "undelivered_mw")
        }
        interval, resource, product = awarded = np.nonzero(figures["awarded_mw"])
        rows.add(
            "deployment",
            time=actual.starts[interval],
            resource=actual.roster.resources[resource],
            product=objects(list(deployments))[product],
            **{name: values[awarded] for name, values in figures.items()},
        )

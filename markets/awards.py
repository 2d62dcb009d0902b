"""What each resource is awarded: as arrays for the operator, and one by one for the agents."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from markets.book import Layout


@dataclass(eq=False, kw_only=True, slots=True)
class Award:
    """One resource's schedule, by period. Fields that its kind of bid lacks are None."""

    injection_mw: np.ndarray
    """Net power to the grid; this is what is settled."""
    curtailed_mw: np.ndarray
    """Price-taking power that did not clear: spilled supply (positive) or shed demand (negative)."""
    offer_cost: np.ndarray
    """The schedule's cost at the bid's own prices, reserve included; for a buyer, minus its value."""
    reserve_mw: dict[str, np.ndarray] = field(default_factory=dict)
    step_mw: np.ndarray | None = None
    on: np.ndarray | None = None
    output_mw: np.ndarray | None = None
    charge_mw: np.ndarray | None = None
    discharge_mw: np.ndarray | None = None
    level_mwh: np.ndarray | None = None


@dataclass(eq=False, kw_only=True)
class Awards(Mapping[str, Award]):
    """Each array has a column for each period, and the rows that the layout gives it."""

    layout: Layout
    injection_mw: np.ndarray
    """By resource, as are the next two."""
    curtailed_mw: np.ndarray
    offer_cost: np.ndarray
    on: np.ndarray
    """By unit, as is the output."""
    output_mw: np.ndarray
    charge_mw: np.ndarray
    """By store, as are the next two."""
    discharge_mw: np.ndarray
    level_mwh: np.ndarray
    step_mw: np.ndarray
    """By step, with a unit curve's firm part."""
    reserve_mw: np.ndarray
    """By reserve offer."""
    _views: dict[str, Award] = field(default_factory=dict, init=False, repr=False)

    def __getitem__(self, resource: str) -> Award:
        if resource not in self._views:
            rows = self.layout.rows[resource]
            row, unit, store = rows.resource, rows.unit, rows.store
            self._views[resource] = Award(
                injection_mw=self.injection_mw[row],
                curtailed_mw=self.curtailed_mw[row],
                offer_cost=self.offer_cost[row],
                reserve_mw={product: self.reserve_mw[offer] for product, offer in rows.offers.items()},
                step_mw=None if rows.steps is None else self.step_mw[rows.steps].T,
                on=None if unit is None else self.on[unit],
                output_mw=None if unit is None else self.output_mw[unit],
                charge_mw=None if store is None else self.charge_mw[store],
                discharge_mw=None if store is None else self.discharge_mw[store],
                level_mwh=None if store is None else self.level_mwh[store],
            )
        return self._views[resource]

    def __iter__(self) -> Iterator[str]:
        return iter(self.layout.resources)

    def __len__(self) -> int:
        return len(self.layout.resources)

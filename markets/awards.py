"""What each resource is awarded: as arrays for the operator, and one by one for the agents."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from markets.book import Layout


@dataclass(frozen=True, eq=False, kw_only=True)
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


class Awards(Mapping[str, Award]):
    """Each array has a column for each period, and the rows that the layout gives it."""

    def __init__(self, layout: Layout, awards: Mapping[str, Award]) -> None:
        self._awards, ordered = awards, [awards[name] for name in layout.resources]
        periods = len(ordered[0].injection_mw)

        def rows(name: str, kind: type = float) -> np.ndarray:
            found = [own for award in ordered if (own := getattr(award, name)) is not None]
            return np.array(found, kind).reshape(-1, periods)

        #: By resource.
        self.injection_mw, self.curtailed_mw = rows("injection_mw"), rows("curtailed_mw")
        self.offer_cost = rows("offer_cost")
        #: By unit.
        self.on, self.output_mw = rows("on", bool), rows("output_mw")
        #: By store.
        self.charge_mw, self.discharge_mw = rows("charge_mw"), rows("discharge_mw")
        self.level_mwh = rows("level_mwh")
        #: By step, with a unit curve's firm part.
        self.step_mw = np.vstack(
            [np.zeros((0, periods)), *(award.step_mw.T for award in ordered if award.step_mw is not None)]
        )
        #: By reserve offer.
        self.reserve_mw = np.reshape([mw for a in ordered for mw in a.reserve_mw.values()], (-1, periods))

    def __getitem__(self, resource: str) -> Award:
        return self._awards[resource]

    def __iter__(self) -> Iterator[str]:
        return iter(self._awards)

    def __len__(self) -> int:
        return len(self._awards)

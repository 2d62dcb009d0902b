"""A unit's hourly curves in an auction: a unit like any other, within the output that it offers."""

from markets.bids import UnitCurve
from markets.placement.unit import UnitPlacement
from markets.terms import Instruction
from optimization.program import Part


class UnitCurvePlacement(UnitPlacement):
    bid: UnitCurve

    def load(self, part: Part, instruction: Instruction | None) -> None:
        super().load(part, instruction)
        part.set_bounds("step", self.bid.firm_step_mw, self.bid.offered_step_mw)
        part.program.upper[part.columns["on"][self.bid.withheld]] = 0

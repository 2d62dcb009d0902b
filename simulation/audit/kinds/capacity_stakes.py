"""The offers on which a plant's entry or exit turns, and the rule for those that are lumpy."""

from collections.abc import Sequence

import numpy as np

from scenarios.capacity_areas import Area, ancestors
from scenarios.scenario import Scenario
from simulation.audit.entries import Lot
from simulation.audit.report import MONEY, MW, PRICE, AuditReport, Where
from simulation.audit.rows import Rows
from simulation.audit.surplus import RAMP, Offers, gains_by_one_lump

_CHECK = "lumpy offers"


def _stake(scenario: Scenario, lot: Lot, falls_short: bool) -> tuple[str, bool] | None:
    """With whether the offer is lumpy."""
    assert scenario.capacity is not None
    if lot.is_new:
        return "entry", not scenario.capacity.costs_of(lot.asset).divisible
    if lot.may_close and falls_short:
        return "exit", not lot.holds_position
    return None


def _is_short(areas: Sequence[Area], offers: Rows, cleared: np.ndarray, rules: str) -> np.ndarray:
    """By offer, whether these awards leave its area short, or one around it."""
    chains, raises, short = ancestors(areas), offers.matches("kind", "upgrade"), np.zeros(len(offers), bool)
    for area in areas:
        inside = offers.matches("area", *(name for name, chain in chains.items() if area.area in chain))
        needed_mw = (area.requirement_mw or 0) - area.ceto_mw if rules == "flat" else area.curve()[0][0]
        if area.parent:
            needed_mw -= area.cetl_mw + cleared[raises & offers.matches("area", area.area)].sum()
        short |= inside & (cleared[inside & ~raises].sum() < needed_mw - 1e-6)
    return short


def check_stakes(
    scenario: Scenario,
    areas: Sequence[Area],
    lots: Sequence[Lot],
    falls_short: np.ndarray,
    offers: Rows,
    stakes: Rows,
    where: str,
    report: AuditReport,
) -> np.ndarray:
    """`lots` stand for the first of the offers. Returns whether each offer is lumpy.

    By lot, `falls_short` says whether its owner expects a margin below its fixed cost.
    """
    assert scenario.capacity is not None
    mw, cleared, price, names = offers["mw"], offers["cleared_mw"], offers["price"], offers.texts("name")
    due = {row: stake for row, lot in enumerate(lots) if (stake := _stake(scenario, lot, falls_short[row]))}
    lumpy = np.array([row in due and due[row][1] for row in range(len(offers))], bool)
    must_run = stakes.matches("stake", "must_run") & (stakes["lumpy"] == 1)
    kinds = np.where(must_run, "exit", stakes.texts("stake"))
    stated = list(zip(stakes.texts("name"), kinds, stakes["lumpy"] == 1, strict=True))
    listed = stated == [(names[row], *stake) for row, stake in due.items()]
    if not report.require(_CHECK, listed, f"{where}: stakes are missing or out of place") or not due:
        return lumpy

    def among(rows: Sequence[int]) -> Where:
        return lambda number: f"{where} '{names[rows[number]]}'"

    taken, rows, lumps = lumpy & (cleared > mw / 2), list(due), np.flatnonzero(lumpy).tolist()
    make_whole = taken * mw * (price - offers["paid_price"]).clip(min=0)
    report.equal(_CHECK, "the share", stakes["share"], [lots[row].share for row in rows], 1e-9, among(rows))
    report.equal(_CHECK, "the make-whole", stakes["make_whole"], make_whole[rows], MONEY, among(rows))
    report.equal(_CHECK, "the award", cleared[lumps], (mw * taken)[lumps], MW, among(lumps))
    kept, rules = np.isin(np.arange(len(offers)), np.array(rows)[must_run]), scenario.capacity.rules
    leaving = np.isin(np.arange(len(offers)), np.array(rows)[kinds == "exit"]) & lumpy & ~taken
    without_kept = cleared * ~(kept | offers.matches("kind", "upgrade"))
    unneeded = kept & ~(taken & _is_short(areas, offers, without_kept, rules))
    needed = leaving & (price < offers["paid_price"] - PRICE) & _is_short(areas, offers, cleared, rules)
    report.each(_CHECK, ~unneeded, lambda row: f"{where} '{names[row]}': it is kept without need")
    report.each(_CHECK, ~needed, lambda row: f"{where} '{names[row]}': it is let go though its area is short")
    if lumps and np.isfinite([mw, price]).all():
        book = Offers(
            np.array(offers.texts("area")), np.array(offers.texts("kind")), mw, price * ~kept, lumpy
        )
        gains = gains_by_one_lump(areas, book, taken, rules)
        rounding = MONEY + 10 * RAMP * len(areas) * mw.sum()
        what = "the surplus added by deciding otherwise"
        report.at_most(_CHECK, what, gains, stakes["gap"].min(), rounding, among(lumps))
    return lumpy

"""A synthetic market with a dominant firm, and that firm's best profit on paper."""

from typing import Any

FIRM = "firm"
FIRM_MW = 150.0
FIRM_COST = 20.0
#: The rivals' units, which offer at cost: megawatts and cost for each MWh.
FRINGE = ((40.0, 30.0), (40.0, 45.0), (40.0, 60.0), (200.0, 70.0))
#: Demand is flat within a day, and takes these values in turn.
DEMAND_MW = (100.0, 190.0, 140.0, 260.0, 70.0, 220.0, 160.0)


def market(days: int = 28) -> dict[str, Any]:
    units = [{"name": "own", "bus": "town", "max_mw": FIRM_MW, "marginal_cost": FIRM_COST}]
    for number, (mw, cost) in enumerate(FRINGE, 1):
        units.append({"name": f"rival_{number}", "bus": "town", "max_mw": mw, "marginal_cost": cost})
    hourly = [DEMAND_MW[hour // 24 % len(DEMAND_MW)] for hour in range(24 * (days + 1))]
    return {
        "start": "2030-01-07",
        "days": days,
        "day_ahead": {"lookahead_hours": 0},
        "real_time": {"enabled": False},
        "buses": [{"name": "town"}],
        "units": units,
        "series": {"demand": {"minutes": 60, "values": hourly}},
        "loads": [{"name": "homes", "bus": "town", "mw": "demand"}],
        "agents": [{"name": FIRM, "kind": "genco", "assets": "own"}],
    }


def best_offer(demand_mw: float) -> tuple[float, float]:
    """The price and the megawatts at which the firm earns most.

    To be paid a rival's cost, it can sell at most what the cheaper rivals leave. Between two rivals' costs
    a higher price loses it nothing, so no other price is better.
    """
    choices, left_mw = [], demand_mw
    for mw, cost in FRINGE:
        choices.append((cost, min(max(left_mw, 0.0), FIRM_MW)))
        left_mw -= mw
    return max(choices, key=lambda choice: (choice[0] - FIRM_COST) * choice[1])


def best_profit(days: int) -> float:
    offers = (best_offer(DEMAND_MW[day % len(DEMAND_MW)]) for day in range(days))
    return sum(24 * (price - FIRM_COST) * mw for price, mw in offers)

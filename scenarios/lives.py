"""Lives as the daily market counts them."""

from datetime import date, timedelta

from scenarios.assets import DAYS_A_YEAR


def life_end(first_day: date, life_years: float | None) -> date:
    """The day after the last one of a life, which lasts a whole number of days."""
    if life_years is None:
        return date.max
    return first_day + timedelta(min(round(life_years * DAYS_A_YEAR), (date.max - first_day).days))

"""Warnings of load that was shed and power that was spilled, with a cause that is easily missed."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from scenarios.clock import market_day
from scenarios.scenario import Scenario

_NOTICEABLE_MWH = 1e-3


def _steps_were_repeated(day: date, scenario: Scenario) -> bool:
    """Whether some load or weather moved that day in steps that are longer than an interval."""
    minutes = scenario.real_time.minutes
    if minutes == 60 or scenario.interpolates or not scenario.real_time.enabled:
        return False
    hours = market_day(day, scenario.timezone)
    for profile in (profile for asset in scenario.assets for profile in asset.profiles().values()):
        if profile.error_sd:  # Errors are drawn by the hour.
            return True
        source = profile.mw if profile.actual_mw is None else profile.actual_mw
        if isinstance(source, str) and (series := scenario.series[source]).minutes > minutes:
            values = series.cut(hours.start - minutes, hours.end).values  # With the step at midnight.
            if np.nanmax(values) > np.nanmin(values):
                return True
    return False


def scarcity_warnings(totals: Mapping[str, float], day: date, scenario: Scenario) -> list[str]:
    """The messages for one day, from its `unserved_mwh` and `spilled_mwh`."""
    messages = [
        f"{day}: {totals[total]:,.3f} MWh of {what}"
        for total, what in (("unserved_mwh", "load was shed"), ("spilled_mwh", "power was spilled"))
        if totals[total] > _NOTICEABLE_MWH
    ]
    if not (messages and _steps_were_repeated(day, scenario)):
        return messages
    cause = (
        f"; hourly or other coarse series were repeated in {scenario.real_time.minutes}-minute intervals, so "
        "each of their steps fell in one interval, which alone can cause this: set real_time.interpolate "
        "to true to spread the steps"
    )
    return [message + cause for message in messages]

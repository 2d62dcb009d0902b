"""Wind scenarios for a day, from what is known before it."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agents.known import KnownSeries
from markets.bids import Bid, CurveBid, SelfSchedule
from markets.stochastic.beyond_offers import ExtendedOffer
from markets.stochastic.recourse import WindCase
from optimization.autoregression import relative_errors
from optimization.reduction import reduce_scenarios
from scenarios.assets import Renewable
from scenarios.clock import Horizon
from scenarios.kinds.stochastic import StochasticRules
from scenarios.scenario import Scenario

_FEWEST_HOURS = 72
_ROUNDING_MW = 1e-6


def fitted_errors(
    history: np.ndarray, hours: int, samples: int, lags: int, rng: np.random.Generator
) -> np.ndarray:
    """Paths by sample, plant and hour, from an autoregression of each plant's row of past errors.

    Shocks are drawn from the past hours' residuals, for all plants at once, which keeps their tails
    and the way the plants move together.
    """
    from statsmodels.tsa.ar_model import AutoReg

    weights, residuals = np.zeros((len(history), lags + 1)), np.zeros((len(history), history.shape[1] - lags))
    for plant, errors in enumerate(history):
        if np.ptp(errors) > 1e-9:
            with warnings.catch_warnings(action="ignore"):
                fit = AutoReg(errors, lags).fit()
            weights[plant], residuals[plant] = fit.params, fit.resid
    paths = np.concatenate(
        [np.tile(history[:, -lags:], (samples, 1, 1)), np.zeros((samples, len(history), hours))], axis=2
    )
    for hour in range(hours):
        recent = paths[:, :, hour : hour + lags][:, :, ::-1]
        shocks = residuals[:, rng.integers(residuals.shape[1], size=samples)].T
        paths[:, :, hour + lags] = weights[:, 0] + (recent * weights[:, 1:]).sum(axis=2) + shocks
    return paths[:, :, lags:]


def reduced_cases(
    names: Sequence[str], paths: np.ndarray, count: int, rng: np.random.Generator
) -> list[WindCase]:
    reduced = reduce_scenarios(paths, count, rng)
    pairs = enumerate(zip(reduced.probabilities.tolist(), reduced.scenarios, strict=True), 1)
    return [
        WindCase(str(number), probability, dict(zip(names, mw, strict=True)))
        for number, (probability, mw) in pairs
    ]


def _past_errors(known: KnownSeries, plant: Renewable, start: int, days: int) -> np.ndarray:
    past = Horizon(start - 1440 * days, 60, 24 * days)
    actual, forecast = (
        known.past(series).cut(past.start, past.end).values
        if isinstance(series, str)
        else np.full(past.periods, series, float)
        for series in (plant.actual_mw, plant.mw)
    )
    return np.asarray((actual - forecast) * known.scale(plant))


def wind_cases(
    scenario: Scenario, rules: StochasticRules, day: Horizon, out: frozenset[str], rng: np.random.Generator
) -> tuple[list[WindCase], list[str]]:
    """The scenarios, and the plants whose errors had to be assumed."""
    plants, known = (
        [plant for plant in rules.wind_plants(scenario.renewables) if plant.name not in out],
        KnownSeries(scenario, day.start),
    )
    names = [plant.name for plant in plants]
    out_by_hour = scenario.policy.timed_outages(names, day, scenario.timezone)
    working = {name: ~out_by_hour.get(name, np.zeros(day.periods, bool)) for name in names}
    if rules.supplied:
        return [
            WindCase(
                c.name,
                c.probability,
                {p.name: scenario.scaled(p, c.mw.get(p.name, p.mw), day) * working[p.name] for p in plants},
            )
            for c in rules.supplied
        ], []
    forecast = np.array(
        [scenario.scaled(plant, plant.mw, day) * working[plant.name] for plant in plants]
    ).reshape(-1, day.periods)
    if rules.scenarios == 1:
        return [WindCase("1", 1.0, {plant.name: mw for plant, mw in zip(plants, forecast, strict=True)})], []
    capacity = np.array([plant.capacity_mw * scenario.policy.renewable_scale for plant in plants])
    history = np.array([_past_errors(known, p, day.start, rules.history_days) for p in plants]).reshape(
        -1, 24 * rules.history_days
    )
    fitted = np.isfinite(history).sum(axis=1) >= _FEWEST_HOURS
    complete = np.isfinite(history[fitted]).all(axis=0)
    fitted &= complete.sum() >= _FEWEST_HOURS
    errors, assumed = np.zeros((rules.samples, *forecast.shape)), []
    if fitted.any():
        errors[:, fitted] = fitted_errors(
            history[fitted][:, complete], day.periods, rules.samples, rules.lags, rng
        )
    for index, plant in enumerate(plants):
        if not fitted[index]:
            size = plant.error_sd * forecast[index]
            if not plant.error_sd:
                size = rules.assumed_error_sd * (
                    capacity[index] if np.isfinite(capacity[index]) else forecast[index].max()
                )
                assumed.append(plant.name)
            errors[:, index] = size * relative_errors(
                rng, (rules.samples, day.periods), 1.0, plant.error_correlation
            )
    paths = np.clip(forecast + errors, 0, np.nan_to_num(capacity, posinf=np.inf)[:, None])
    paths *= np.reshape(list(working.values()), forecast.shape)
    return reduced_cases(names, paths, rules.scenarios, rng), assumed


def _holds_back(plant: Renewable, offered_mw: np.ndarray, scenario: Scenario, day: Horizon) -> bool:
    return bool((offered_mw < scenario.scaled(plant, plant.mw, day) - _ROUNDING_MW).any())


def within_offers(
    cases: Sequence[WindCase], bids: Sequence[Bid], scenario: Scenario, day: Horizon
) -> list[WindCase]:
    """A plant that offers less than its forecast, as a retired one does, is counted on for no more."""
    offered = {bid.resource: bid.injection_mw for bid in bids if isinstance(bid, SelfSchedule)}
    for bid in bids:
        if isinstance(bid, CurveBid) and bid.side == "sell":
            offered[bid.resource] = bid.firm_mw + bid.step_mw.sum(axis=1)
    most = {}
    for plant in scenario.renewables:
        if plant.name in offered and plant.name in cases[0].available_mw:
            mw = offered[plant.name][: day.periods]
            if _holds_back(plant, mw, scenario, day):
                most[plant.name] = np.maximum(mw, 0)
    return [
        replace(c, available_mw={n: np.minimum(mw, most.get(n, np.inf)) for n, mw in c.available_mw.items()})
        for c in cases
    ]


def up_to_capacity(
    bids: Sequence[Bid],
    cases: Sequence[WindCase],
    plants: Sequence[Renewable],
    scenario: Scenario,
    day: Horizon,
) -> list[Bid]:
    """The bids, with a further step in each of these plants' curves that reaches the plant's capacity.

    The windiest scenario stands in for a capacity that is not given. The step is empty for a plant that
    offers less than its forecast, and in an hour in which no scenario has any of its wind.
    """
    by_name, extended = {plant.name: plant for plant in plants}, list(bids)
    for place, bid in enumerate(bids):
        plant = by_name.get(bid.resource)
        if plant is None or not (isinstance(bid, CurveBid) and bid.side == "sell" and bid.step_mw.size):
            continue
        offered = (bid.firm_mw + bid.step_mw.sum(axis=1))[: day.periods]
        most = np.max([case.available_mw.get(plant.name, np.zeros(day.periods)) for case in cases], axis=0)
        if plant.max_mw is not None and not _holds_back(plant, offered, scenario, day):
            most = np.where(most > 0, plant.max_mw * scenario.policy.renewable_scale, 0)
        extended[place] = ExtendedOffer.of(bid, np.maximum(most - offered, 0))
    return extended

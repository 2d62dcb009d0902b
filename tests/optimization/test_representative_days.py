"""Weighted days keep the peaks, the length of the year and the energy."""

import numpy as np
import pytest

from optimization.representative_days import by_day, keep_totals, representative_days


def year(seed: int) -> np.ndarray:
    rng, hours = np.random.default_rng(seed), np.arange(24)
    season = np.cos(2 * np.pi * np.arange(365) / 365)[:, None]
    load = 1000 + 150 * season + 200 * np.sin(np.pi * hours / 24) + 60 * rng.normal(size=(365, 1))
    wind = 400 * rng.beta(1.5, 3, (365, 1)) * rng.uniform(0.8, 1.2, (365, 24))
    solar = (150 - 80 * season) * rng.uniform(0.3, 1, (365, 1)) * np.sin(np.pi * (hours - 6) / 12).clip(0)
    return np.stack([load, wind, solar])


@pytest.mark.parametrize("seed", range(5))
def test_peaks_days_and_energy_are_kept(seed):
    profiles = year(seed)
    net_load = profiles[0] - profiles[1] - profiles[2]
    chosen = representative_days(profiles, 14, peak_days=4)
    assert len(chosen.days) == 14
    assert {profiles[0].max(axis=1).argmax(), net_load.max(axis=1).argmax()} <= set(chosen.days[chosen.peak])
    assert chosen.weights[chosen.peak].tolist() == [1, 1, 1, 1]
    assert chosen.weights.min() > 0
    assert chosen.weights.sum() == pytest.approx(365)
    assert profiles.sum(axis=2)[:, chosen.days] @ chosen.weights == pytest.approx(profiles.sum(axis=(1, 2)))
    assert chosen.group[chosen.days].tolist() == list(range(14))
    # A convex cost, which mild days would understate.
    cost = (net_load.clip(min=0) ** 3).sum(axis=1)
    assert cost[chosen.days] @ chosen.weights == pytest.approx(cost.sum(), rel=0.01)


def test_a_day_of_no_weight_is_never_chosen():
    profiles, weights = year(0), np.full(365, 0.5)
    weights[profiles[0].max(axis=1).argsort()[-30:]] = 0
    chosen = representative_days(profiles, 10, weights=weights)
    assert weights[chosen.days].min() > 0
    assert chosen.weights.sum() == pytest.approx(335 / 2)
    assert ((chosen.group < 0) == (weights == 0)).all()


def test_few_days_stand_for_themselves_and_like_days_for_each_other():
    few = representative_days(year(0)[:, :5], 8)
    assert (few.days.tolist(), few.weights.tolist()) == ([0, 1, 2, 3, 4], [1] * 5)
    alike = representative_days(np.ones((1, 50, 24)), 8)
    assert sorted(alike.weights) == pytest.approx([1, 1, 48])


def test_days_of_23_and_25_hours_keep_their_energy():
    values = np.arange(72.0)
    days = by_day(values, [23, 24, 25])
    assert days.sum(axis=1) == pytest.approx([values[:23].sum(), values[23:47].sum(), values[47:].sum()])
    assert days[1].tolist() == values[23:47].tolist()


def test_a_total_out_of_reach_is_given_up_and_the_others_are_kept():
    values = np.array([[1.0, 2, 3, 4], [1, 0, 0, 1]])
    weights = keep_totals(np.ones(4), values, np.array([11.0, 9.0]))
    assert (weights.sum(), values[0] @ weights) == pytest.approx((4, 11))

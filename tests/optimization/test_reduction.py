from itertools import product

import numpy as np
import pytest

from optimization.reduction import reduce_scenarios


def test_separate_clouds_become_scenarios_weighted_by_their_sizes():
    rng = np.random.default_rng(0)
    centres = np.array([[0.0, 0.0], [50.0, 10.0], [20.0, 90.0]])
    samples = np.repeat(centres, [20, 50, 30], axis=0) + rng.normal(size=(100, 2))
    reduced = reduce_scenarios(samples, 3, seed=1)
    assert reduced.probabilities.tolist() == [0.5, 0.3, 0.2]
    assert reduced.scenarios == pytest.approx(centres[[1, 2, 0]], abs=0.6)


@pytest.mark.parametrize("seed", range(5))
def test_the_mean_and_the_range_are_kept_and_the_lost_variance_is_stated(seed):
    samples = np.random.default_rng(seed).normal(5, 4, (120, 2, 6)).clip(0, 7.1)
    reduced = reduce_scenarios(samples, 7, seed)
    mean = np.tensordot(reduced.probabilities, reduced.scenarios, 1)
    assert mean == pytest.approx(samples.mean(axis=0))
    assert reduced.scenarios.min() >= 0 and reduced.scenarios.max() <= 7.1
    variance = np.tensordot(reduced.probabilities, (reduced.scenarios - mean) ** 2, 1).sum()
    assert reduced.variance_kept == pytest.approx(variance / samples.var(axis=0).sum())


def test_a_small_case_matches_the_best_of_all_partitions():
    samples = np.array([0.0, 1.0, 2.5, 3.0, 9.0, 10.0, 12.0, 13.5])
    splits = [np.array(split) for split in product([False, True], repeat=8)][1:-1]
    least = min(samples[s].var() * s.sum() + samples[~s].var() * (~s).sum() for s in splits)
    assert reduce_scenarios(samples, 2, 0).variance_kept == pytest.approx(1 - least / (8 * samples.var()))


def test_the_seed_fixes_the_answer():
    samples = np.random.default_rng(3).random((80, 10))
    first, again, other = (reduce_scenarios(samples, 6, seed).labels.tolist() for seed in (1, 1, 2))
    assert first == again != other


def test_the_scale_decides_which_quantity_separates_the_scenarios():
    samples = np.array([[0, 0], [0, 1], [100, 0], [100, 1]])
    assert sorted(reduce_scenarios(samples, 2, 0).scenarios[:, 0]) == [0, 100]
    assert sorted(reduce_scenarios(samples, 2, 0, scale=[1e4, 1]).scenarios[:, 1]) == [0, 1]


def test_repeated_samples_give_fewer_scenarios():
    reduced = reduce_scenarios([[1, 2], [3, 4], [3, 4], [3, 4]], 5, 0)
    assert reduced.scenarios.tolist() == [[3, 4], [1, 2]]
    assert reduced.probabilities.tolist() == [0.75, 0.25]
    assert reduce_scenarios(np.zeros((4, 0, 24)), 3, 0).probabilities.tolist() == [1.0]


@pytest.mark.parametrize(("samples", "count"), [([], 2), ([1.0], 0), ([np.nan, 1.0], 1)])
def test_meaningless_input_is_refused(samples, count):
    with pytest.raises(ValueError, match="scenario reduction needs"):
        reduce_scenarios(samples, count, 0)

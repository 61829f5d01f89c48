import math
from random import Random

import pytest

from detsfc.experiments.results.estimates import Estimate, gain_of, mean_of, t_quantile


@pytest.mark.parametrize(
    ("freedom", "tabled"),
    [(1, 12.706), (2, 4.303), (3, 3.182), (4, 2.776), (19, 2.093), (999, 1.962)],
)
def test_t_quantiles_match_the_tables(freedom, tabled):
    assert t_quantile(freedom) == pytest.approx(tabled, abs=6e-4)


def test_missing_epochs_are_left_out_and_one_epoch_has_no_interval():
    assert mean_of([math.nan]) == Estimate(None, None)
    assert mean_of([math.nan, 4]) == Estimate(4, None)
    assert mean_of([1, 2, math.nan, 3]).ci95 == pytest.approx(4.303 / math.sqrt(3), abs=1e-3)


def test_a_gain_is_paired_and_needs_a_base_above_zero():
    assert gain_of([15, 150, 1500], [10, 100, 1000]) == Estimate(0.5, 0)
    assert gain_of([1, 2], [0, 0]) == gain_of([1], [-1]) == gain_of([], []) == Estimate(None, None)


def test_intervals_cover_the_truth_95_times_in_100():
    random, means, gains = Random(1), 0, 0
    for _ in range(2000):
        bases = [random.gauss(100, 5) for _ in range(5)]
        mean = mean_of(bases)
        gain = gain_of([base + random.gauss(30, 3) for base in bases], bases)
        means += abs(mean.mean - 100) <= mean.ci95
        gains += abs(gain.mean - 0.3) <= gain.ci95
    assert 1870 < means < 1930
    assert 1870 < gains < 1930

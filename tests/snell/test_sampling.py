"""Tilted paths keep every mean, and the standard error tells the truth about them."""

import numpy as np
import pytest
from scipy import stats

from snell.engine.statistics import Sample
from snell.models.tilt import Tilt

TIMES = np.append(0, np.cumsum(np.linspace(0.01, 0.1, 20)))


def tilted(toward, count=200_000):
    noise = np.random.default_rng(2)
    shocks = noise.standard_normal((len(TIMES), 2, count), np.float32)
    return shocks, Tilt.of(TIMES, 2, toward).apply(shocks, noise.random(count))


@pytest.mark.parametrize("toward", [0, 4])
def test_weighted_chances_are_the_true_ones_far_into_the_tails(toward):
    shocks, weights = tilted(toward)
    whole_life = np.sqrt(np.diff(TIMES) / TIMES[-1]) @ shocks[1:, 0]
    assert weights.mean() == pytest.approx(1, abs=4 * stats.sem(weights))
    for score in (whole_life, -whole_life, shocks[7, 1]):
        for level in (0, 2, 4.5):
            hits = weights * (score > level)
            assert hits.mean() == pytest.approx(stats.norm.sf(level), abs=4 * stats.sem(hits))
            assert np.count_nonzero(hits) > 10  # where plain draws would hold one at most


def test_blocks_add_up_to_the_whole_sample():
    noise = np.random.default_rng(3)
    values, weights = 1e6 + 1e-3 * noise.normal(size=(2, 40_000)), noise.uniform(0.5, 1.5, 40_000)
    sample = Sample(2)
    for block in np.split(np.arange(40_000), 8):
        sample.add(values[:, block], weights[block], antithetic=False)
    assert sample.mean - 1e6 == pytest.approx(np.average(values - 1e6, axis=1, weights=weights), abs=1e-9)
    assert sample.error_of(1, -1) == pytest.approx(1e-3 * np.sqrt(2 * (weights**2).sum()) / weights.sum(), rel=0.02)


def test_a_skewed_sample_still_covers_its_mean():
    noise, covered, runs = np.random.default_rng(4), 0, 2_000
    for _ in range(runs):
        sample = Sample(1)
        sample.add(noise.lognormal(0, 1.5, (1, 300)), np.ones(300), antithetic=False)
        covered += abs(sample.mean[0] - np.exp(1.5**2 / 2)) <= 1.96 * sample.error_of(1)
    assert covered / runs >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / runs)

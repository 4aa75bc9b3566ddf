"""One shock's martingale increment, against quadrature."""

from functools import partial

import numba
import numpy as np
import pytest
from scipy import special, stats

from snell.engine.interpolation import rule_of
from snell.engine.kinks import NODE_COUNTS, AtNodes, add_increments
from snell.engine.rights import Choice
from snell.engine.segments import add_segment_increments, segments_of
from snell.runtime import elementary

SHOCKS = np.arange(-9 * 2**14, 9 * 2**14 + 1) / 2**14
CHANCES = stats.norm.pdf(SHOCKS) / stats.norm.pdf(SHOCKS).sum()
OPTION = Choice(exercisable=True, lowest=0, levels=1, next_lowest=0, next_levels=1, least=0, most=1)
SWING = Choice(exercisable=True, lowest=0, levels=4, next_lowest=1, next_levels=3, least=2, most=4)
COUNTS = pytest.mark.parametrize("count", NODE_COUNTS)


def increments(choice, paid, held):
    """At every shock, of a path whose payoff is [nodes] and whose continuation values are [levels, nodes]."""

    def on_every_path(values):
        return np.repeat(np.array(values, np.float32)[..., None], len(SHOCKS), axis=-1)

    at = AtNodes(np.ones((len(paid), len(SHOCKS))), on_every_path(paid), on_every_path(held), 0, len(paid), 1.0)
    out = np.zeros((choice.levels, len(SHOCKS)))
    add = add_increments if len(paid) in NODE_COUNTS else partial(add_segment_increments, segments_of(len(paid)))
    add(choice, at, SHOCKS.astype(np.float32), out)
    return out


@pytest.mark.parametrize("count", [*NODE_COUNTS, 11, 53])
@pytest.mark.parametrize("choice", [OPTION, SWING, SWING._replace(exercisable=False, levels=3, next_lowest=0)])
def test_the_mean_is_zero_for_any_values_with_any_number_of_crossings(count, choice):
    noise = np.random.default_rng(count)
    for _ in range(6):
        paid, held = noise.normal(size=count), noise.normal(size=(choice.next_levels, count))
        # The quadrature's own error is its spacing times the jump at a badly placed cut.
        assert np.abs(increments(choice, paid, held) @ CHANCES).max() < 2e-5


@COUNTS
@pytest.mark.parametrize(
    "gain",
    [
        lambda z: z - 0.3,
        lambda z: -1.1 - z,
        lambda z: z + 2.2,
        lambda z: 1 + 0 * z,
        lambda z: 0.2 * (z + 1.2) * (z - 0.9),
    ],
    ids=["rising", "falling", "far out", "always", "two crossings"],
)
def test_the_kink_leaves_almost_no_noise(count, gain):
    nodes = rule_of(count).nodes
    value = 9 + SHOCKS + np.maximum(gain(SHOCKS), 0)
    residual = value - value @ CHANCES - increments(OPTION, 9 + nodes + gain(nodes), [9 + nodes])[0]
    assert np.sqrt(residual**2 @ CHANCES) < 0.01


def test_elementary_functions_are_exact_to_their_stated_digits():
    @numba.njit
    def apply(x):
        return elementary.exp(x), elementary.log(np.exp(x)), elementary.mills_ratio(abs(x) / 70)

    x = np.random.default_rng(1).uniform(-630, 630, 2_000)
    exps, logs, ratios = np.transpose([apply(each) for each in x])
    assert exps == pytest.approx(np.exp(x), rel=1e-15, abs=0)
    assert logs == pytest.approx(x, rel=1e-15, abs=1e-15)
    assert ratios == pytest.approx(special.erfcx(abs(x) / 70 / 2**0.5) * (np.pi / 2) ** 0.5, rel=2e-11)

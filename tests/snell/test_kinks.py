"""One shock's martingale increment, against quadrature."""

from functools import partial

import numba
import numpy as np
import pytest
from scipy import special, stats

from snell.engine.interpolation import rule_of
from snell.engine.kinks import NODE_COUNTS, AtNodes, add_increments
from snell.engine.moves import Values
from snell.engine.segments import add_segment_increments, segments_of
from snell.levels.programme import Stage
from snell.levels.rules import END
from snell.runtime import elementary

SHOCKS = np.arange(-9 * 2**14, 9 * 2**14 + 1) / 2**14
CHANCES = stats.norm.pdf(SHOCKS) / stats.norm.pdf(SHOCKS).sum()
COUNTS = pytest.mark.parametrize("count", NODE_COUNTS)


def stage_of(*levels):
    """Each level is a list of moves: where it leads, and how many payoffs and how much money it brings."""
    to, *cash = np.array([move for moves in levels for move in moves]).T
    first, open_ended = np.cumsum([0, *map(len, levels)]), np.full(len(to), -np.inf)
    floor = np.where(to <= 0, 0, open_ended).astype(np.float32)
    return Stage(
        first, to.astype(int), cash[0].copy(), np.column_stack(cash).copy(), open_ended, floor, int(to.max()) + 1, False
    )


OPTION = stage_of([(0, 0.0), (END, 1)])
SWING = stage_of([(0, 1.0)], [(0, 0), (1, 1)], [(1, 0), (2, 1)], [(2, 0), (END, 1)])
BETWEEN_DATES = stage_of([(0, 0.0)], [(1, 0)], [(2, 0)])
THREE_MOVES = stage_of([(2, -1, -0.1), (1, 0, 0), (0, 1, -0.2)])


def increments(stage, paid, held):
    """At every shock, of a path whose payoff is [nodes] and whose continuation values are [levels, nodes]."""

    def on_every_path(values):
        return np.repeat(np.array(values, np.float32)[..., None], len(SHOCKS), axis=-1)

    values = Values(on_every_path([paid, np.ones(len(paid))]), on_every_path(held))
    at, out = (
        AtNodes(np.ones((len(paid), len(SHOCKS))), values, 0, len(paid), 1.0),
        np.zeros((stage.levels, len(SHOCKS))),
    )
    add = add_increments if len(paid) in NODE_COUNTS else partial(add_segment_increments, segments_of(len(paid)))
    add(stage, at, SHOCKS.astype(np.float32), out)
    return out


@pytest.mark.parametrize("count", [*NODE_COUNTS, 11, pytest.param(53, marks=pytest.mark.slow)])
@pytest.mark.parametrize("stage", [OPTION, SWING, BETWEEN_DATES, THREE_MOVES])
def test_the_mean_is_zero_for_any_values_with_any_number_of_crossings(count, stage):
    noise = np.random.default_rng(count)
    for _ in range(6):
        paid, held = noise.normal(size=count), noise.normal(size=(stage.next_levels, count))
        # The quadrature's own error is its spacing times the jump at a badly placed cut.
        assert np.abs(increments(stage, paid, held) @ CHANCES).max() < 2e-5


@COUNTS
def test_both_kinks_of_three_moves_leave_almost_no_noise(count):
    def held(shock):
        return [9 + 0.5 * shock, 9.3 + 0.7 * shock, 9.2 + 0.9 * shock]

    nodes, (emptier, same, fuller) = rule_of(count).nodes, held(SHOCKS)
    value = np.max([fuller - SHOCKS - 0.1, same, emptier + SHOCKS - 0.2], axis=0)
    residual = value - value @ CHANCES - increments(THREE_MOVES, nodes, held(nodes))[0]
    assert np.sqrt(residual**2 @ CHANCES) < 0.001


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

import numpy as np
import pytest

import snell
from benchmarks.scenario_values import ladders
from snell.engine.blocks import PathSet, Purpose
from snell.engine.borrowing import borrowing
from snell.engine.bounds import Measurement
from snell.engine.forward import Outcome
from tests.cases import grid, request
from tests.oracles import closed_forms, grids

PUT = request("vanilla", right="put", years=1, steps=12)


def true_price(spot=0.0, volatility=0.0, rate=0.0):
    return grids.bermudan("put", 100 * (1 + spot), 100, grid(1, 12), 0.05 + rate, 0.3 + volatility, points=1_601)


@pytest.mark.parametrize(
    "method", [{}, {"engine": "lsm", "training_paths": 10_000, "pricing_paths": 4_000}], ids=["auto", "lsm"]
)
def test_changes_against_a_grid(method):
    moves = [{}, {"spot": -0.4}, {"spot": -0.1}, {"spot": 0.6}, {"volatility": 0.15, "rate": -0.05}]
    result = snell.price(PUT | {"method": method, "scenarios": [{"label": str(move), **move} for move in moves]})
    for move, scenario in zip(moves, result.scenarios, strict=True):
        assert scenario.label == str(move)
        assert scenario.std_error < (0.1 if method else 0.02)
        assert scenario.price == pytest.approx(result.price + scenario.change)
        assert scenario.change == pytest.approx(true_price(**move) - true_price(), abs=4 * scenario.std_error + 3e-4)


@pytest.mark.parametrize("move", [{"spot": 0.05}, {"index_spot": 0.05}], ids=str)
def test_the_spot_and_the_index_move_separately(move):
    def margrabe(spot=0.0, index_spot=0.0):
        return closed_forms.margrabe("call", 100 * (1 + spot), 95 * (1 + index_spot), 0.09, 0.04, 0.03, 1)

    index = {"type": "black_scholes", "spot": 95, "volatility": 0.2, "correlation": 0.5}
    case = request(window=1, years=1, steps=4, exercise={"style": "european"}, model={"index": index})
    [scenario] = snell.price(case | {"scenarios": [move]}).scenarios
    assert scenario.change == pytest.approx(margrabe(**move) - margrabe(), abs=4 * scenario.std_error)
    assert scenario.std_error < 0.02


def test_a_small_change_is_more_precise_than_the_price():
    case = request(lag=6, past_fixings=[100] * 11, greeks=["delta"])
    result = snell.price(case | {"scenarios": [{"spot": 0.0002}]})
    [scenario], delta = result.scenarios, result.greeks["delta"]
    assert scenario.std_error < result.std_error / 3
    assert scenario.change == pytest.approx(
        0.02 * delta.value, abs=4 * np.hypot(scenario.std_error, 0.02 * delta.std_error)
    )


def test_a_ladder_is_smooth():
    result = snell.price(request("asian") | {"scenarios": [{"spot": step / 500} for step in range(-4, 5)]})
    assert (np.diff([scenario.price for scenario in result.scenarios], 2) > 0).all()


@pytest.mark.parametrize(
    ("move", "field"),
    [
        ({"volatility": -0.31}, "volatility"),
        ({"index_spot": 0.1}, "index_spot"),
        ({"spot": -1}, "spot"),
        ({"rate": 1.99}, "rate"),
    ],
)
def test_an_impossible_market_is_refused_by_name(move, field):
    with pytest.raises(snell.InvalidRequestError, match=f"/scenarios/1/{field}"):
        snell.price(PUT | {"scenarios": [{}, move]})


# The others' true values take seconds on their grids.
@pytest.mark.parametrize("ladder", [each for each in ladders() if "European" in each.name], ids=lambda each: each.name)
def test_scenarios_on_some_of_the_paths_keep_honest_intervals(ladder):
    result = snell.price(ladder.request | {"scenarios": ladder.moves})
    assert result.run.pricing_paths > 1_024
    for move, scenario in zip(ladder.moves, result.scenarios, strict=True):
        value, (low, high) = ladder.value_after(**move), (scenario.interval.low, scenario.interval.high)
        assert low - (high - low) / 2 <= value <= high + (high - low) / 2, move
        assert high - low <= 2 * ladder.request["method"]["tolerance"] * value, move
        assert scenario.change == pytest.approx(value - ladder.value_after(), abs=4 * scenario.std_error), move


def test_borrowed_paths_give_the_error_that_they_state():
    """Today's outcome is a standard normal, and the moved one is 3 + 1.3 times that, with noise of its own."""
    generator, draw, scores = np.random.default_rng(2), PathSet(0, Purpose.PRICING, 0, 4_096, 512, False, None), []
    for _ in range(300):
        today = generator.standard_normal((8, 512))
        moved = 3 + 1.3 * today + 0.2 * generator.standard_normal(today.shape)
        lent, own = (Measurement(draw, True, np.zeros(1)) for _ in range(2))
        for measurement, blocks in ((lent, today), (own, moved[:2])):
            for block, lower in zip(draw.blocks(4_096), blocks, strict=False):
                measurement.add(block, Outcome(lower, lower + 0.1, np.ones(512), np.zeros(1), 512, {}))
        bracket = borrowing(own, lent).bracket()
        assert bracket.gap.value == pytest.approx(0.1)
        assert bracket.lower.error < 0.6 * own.bracket().lower.error
        scores.append((bracket.lower.value - 3) / bracket.lower.error)
    assert abs(np.mean(scores)) < 4 / np.sqrt(300)
    assert np.std(scores) == pytest.approx(1, abs=4 / np.sqrt(600))


def test_a_scenario_does_not_depend_on_the_others():
    case, moves = request(lag=6, method={"tolerance": 0.001}), [{"volatility": 0.05}, {"spot": 0.02}, {"rate": 0.01}]
    together = snell.price(case | {"scenarios": moves}, threads=2).scenarios
    assert together == [snell.price(case | {"scenarios": [move]}).scenarios[0] for move in moves]

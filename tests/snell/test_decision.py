import pytest

import snell
from benchmarks.hedging import all_ladders, trigger_miss
from tests.cases import grid, request
from tests.oracles import ladders


@pytest.mark.parametrize("ladder", all_ladders()[2:], ids=lambda ladder: ladder.name)
def test_boundaries_and_triggers_against_a_grid(ladder):
    assert trigger_miss(ladder) < 0.003


@pytest.mark.parametrize("spot", [75, 90, 110])
def test_today_s_choice_against_a_grid(spot):
    market = ladders.Market(grid(1, 10)[1:], 0.06, 0.2)
    holding = ladders.swing(market, "put", 100).value(market, spot)
    model = {"spot": spot, "rate": 0.06, "volatility": 0.2}
    result = snell.price(request("vanilla", right="put", years=1, steps=10, model=model) | {"decision": True})
    decision, boundary = result.decision, result.exercise.boundary
    assert decision.payoff == max(100 - spot, 0)
    assert decision.continuation == pytest.approx(holding, abs=4 * decision.continuation_std_error + 1e-5)
    assert decision.continuation_std_error < 0.002 * holding
    assert decision.exercise_today == (decision.payoff > holding) == (spot < boundary[0])
    assert (decision.trigger, decision.exercise_when, boundary[-1]) == (boundary[1], "below", 100)


def test_a_call_without_dividends_is_never_exercised_early():
    result = snell.price(request("vanilla", strike=60, steps=5, model={"rate": 0.001}) | {"decision": True})
    assert (result.decision.exercise_today, result.decision.exercise_when) == (False, "never")
    assert result.exercise.boundary == [None] * 5 + [60]


def test_no_decision_is_due_before_the_window_fills():
    assert snell.price(request() | {"decision": True}).decision.to_json() == {}


def test_a_forced_exercise_has_no_trigger():
    decision = snell.price(request("swing", steps=4, min_exercises=4, max_exercises=4) | {"decision": True}).decision
    assert (decision.trigger, decision.exercise_when) == (None, "always")

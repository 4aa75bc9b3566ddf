"""Gas stores against independent valuations, and the plans that they follow."""

import numpy as np
import pytest

import snell
from snell.engine.backward import train
from snell.engine.blocks import Purpose
from snell.engine.forward import Plan, run_forward
from snell.engine.martingales import Martingale
from snell.grids.stores.costs import Costs
from snell.grids.stores.envelope import Day, step_back
from snell.grids.stores.live import Live
from snell.intake.parsing import parse_request
from snell.methods.planning.draws import draw_for
from snell.methods.registry import set_up
from snell.runtime.threads import start_runtime
from tests.cases import (
    HESTON,
    JUMPS,
    LOCAL,
    MARKET,
    REFERENCES,
    assert_brackets,
    assert_estimates,
    assert_holds,
    assert_narrow,
    assert_prices,
    codes,
    digits,
    references,
)
from tests.oracles import stores
from tests.oracles.seasonal_store import two_factor_value
from tests.stores import covers, fortnight, random_store

FEW = {"training_paths": 512, "pricing_paths": 512}
STEPS = {"inventories": [0, 410.0, 730.0], "values": [190.0, 130.0, 75.0], "interpolation": "flat"}


def true_value(request):
    return stores.grid_value(request, fineness=2)


def with_model(request, **changes):
    return request | {"model": request["model"] | changes}


@pytest.mark.parametrize("case", references("storage", slow=("ratchets", "a plain year with")))
def test_references(case):
    assert_holds(case)


@pytest.mark.slow
def test_the_three_factor_reference_against_a_grid():
    """The third factor scales every price alike, so it matters only through the costs, which are tiny."""
    [case] = [each for each in REFERENCES if each["name"] == "three factors, paid on the 20th"]
    values = [two_factor_value(case["request"], cells) for cells in (100, 200, 400)]
    assert values == sorted(values) and case["true_value"][0] < values[-1] < values[-2] + 10


@pytest.mark.parametrize("seed", range(2, 8))
def test_random_stores(seed):
    request = random_store(seed)
    result, true = snell.price(request | {"method": FEW}), stores.true_value(request, fineness=2)
    assert_brackets(result, true.value, (true.high - true.value) / abs(true.value))
    assert_narrow(result, 0.01)
    assert result.intrinsic == pytest.approx(stores.intrinsic(request).value, rel=5e-4)


@pytest.mark.slow
@pytest.mark.timeout(3_600)
def test_sixty_random_stores():
    runs = [covers(seed) for seed in range(60)]
    assert sum(each.miss == 0 for each in runs) >= 55
    assert max(each.upper_short_by for each in runs) <= 4
    assert max(each.intrinsic_miss for each in runs) <= 5e-4


@pytest.mark.parametrize("seed", range(12))
def test_every_simulated_plan_keeps_every_rate_and_limit(seed):
    request = random_store(seed)
    parsed = parse_request(request)
    setup = set_up(parsed, None)
    problem, scheme = setup.problem, setup.candidates[0].scheme()
    with start_runtime(1, None) as runtime:
        policy = train(problem, scheme, draw_for(setup, scheme, parsed.method, Purpose.TRAINING, 0, 128), runtime)
    paths, plan = draw_for(setup, scheme, parsed.method, Purpose.PRICING, 0, 128).simulate(problem, 0), Plan({})
    run_forward(problem, policy, Martingale(), paths, False, lambda: None, plan)
    volumes = np.zeros((paths.count, problem.market.steps))
    for step, taken in plan.taken.items():
        volumes[:, step - 1] = taken.volume * problem.contract.volume
    assert len(np.unique(volumes, axis=0)) > 1
    assert [breach for own in volumes for breach in stores.breaches(request, own)] == []


@pytest.mark.parametrize("seed", range(18))
def test_hindsight_never_understates_however_coarse_its_mesh(seed):
    """Straight lines between the same points would: that is why they are raised."""
    request = random_store(seed)
    terms, store = parse_request(request).contract, stores.Store(request)
    live, unit, best = Live(terms.store), terms.store.largest_flow, stores.intrinsic(request).value
    values = {}
    for cells in (3, 17, 2_000):
        meshes = [live.mesh(date, live.capacity / cells) for date in range(len(store.days) + 1)]
        value = Costs.of(terms).final_value(meshes[-1].points, store.discount[-1:] * store.forward[-1])
        for row in reversed(range(len(store.days))):
            buy, sell = store.unit_prices(store.forward[row, None], store.discount[row])
            value = step_back(Day.of(live, row + 1, meshes[row], meshes[row + 1]), value, sell, buy)
        values[cells] = unit * value[0, 0]
    worth = store.capacity * store.forward.mean()
    assert min(values.values()) >= best - 1e-7 * worth
    assert values[2_000] <= best + 1e-4 * worth


@pytest.mark.parametrize("injection", [137.0, STEPS], ids=["constant", "stepped"])
def test_the_intrinsic_plan_is_allowed_and_is_worth_the_intrinsic_value(injection):
    request = fortnight(injection=injection, end_inventory="sold", payment_day=20)
    result, store = snell.price(request | {"method": FEW}), stores.Store(request)
    volumes, held = np.array(result.exercise.intrinsic_volume), result.exercise.intrinsic_inventory
    assert stores.breaches(request, volumes) == []
    assert held == pytest.approx(store.inventory - np.cumsum(volumes), abs=1e-6)
    buy, sell = store.unit_prices(store.forward, store.discount)
    cash = volumes @ np.where(volumes > 0, sell, buy) + held[-1] * store.forward[-1] * store.discount[-1]
    assert cash == pytest.approx(result.intrinsic) == pytest.approx(stores.intrinsic(request).value)
    expected = result.exercise.expected_inventory
    assert expected == pytest.approx(store.inventory - np.cumsum(result.exercise.expected_volume), abs=1e-6)


def test_with_no_volatility_it_is_worth_its_intrinsic_value():
    result = snell.price(with_model(fortnight(injection=STEPS), volatility=0))
    assert result.converged
    assert result.lower.value == pytest.approx(result.intrinsic)


def test_greeks_hedges_scenarios_and_the_distribution():
    request = fortnight()
    extras = {"greeks": ["delta", "vega", "rho"], "buckets": ["delta"], "distribution": True}
    result = snell.price(request | extras | {"scenarios": [{"volatility": 0.3}]})
    value, forward = true_value(request), request["model"]["forward"]
    assert_prices(result, value, 1e-5)

    def slope(changed, size):
        return (true_value(changed(size)) - true_value(changed(-size))) / (2 * size)

    def moved(shifts):
        return with_model(request, forward=forward | {"values": (np.array(forward["values"]) + shifts).tolist()})

    vega = slope(lambda size: with_model(request, volatility=1.4 + size), 0.02)
    assert_estimates(result.greeks["vega"], vega, 0.01 * vega, 1e-3 * vega)
    rho = slope(lambda size: with_model(request, rate=0.03 + size), 0.01)
    assert_estimates(result.greeks["rho"], rho, 0.05 * abs(rho), 0.01 * abs(rho))
    delta = slope(lambda size: moved(size * np.array(forward["values"]) / forward["values"][0]), 0.2)
    assert_estimates(result.greeks["delta"], delta, 0.01 * delta, 1e-3 * delta)
    for bucket, shift in zip(result.buckets["delta"], np.eye(2), strict=True):
        assert bucket.hedge == pytest.approx(
            slope(lambda size, shift=shift: moved(size * shift), 0.05), abs=4 * bucket.hedge_std_error
        )
        assert bucket.hedge_std_error < 15  # of a capacity of 1,000
    [scenario] = result.scenarios
    change = true_value(with_model(request, volatility=1.7)) - value
    assert scenario.change == pytest.approx(change, abs=4 * scenario.std_error + 1e-5 * value)
    assert result.distribution.mean == pytest.approx(value, abs=4 * result.distribution.std_error)


def test_solving_for_a_cost():
    price = true_value(fortnight(injection_cost=0.9))
    solution = snell.price(fortnight() | {"solve": {"for": "/contract/injection_cost", "price": price}}).solution
    assert solution.value == pytest.approx(0.9, abs=solution.high - solution.low)
    assert solution.high - solution.low < 0.05


def test_the_nomination_trades_against_what_a_unit_in_store_is_worth():
    """The rest of the curve is as quoted, so that worth is the slope of tomorrow's value on the same curve."""
    request = fortnight()
    decision = snell.price(request | {"decision": True}).decision
    tomorrow = request["contract"]["schedule"] | {"valuation_date": "2027-12-25"}

    def worth(inventory):
        less, more = (true_value(fortnight(schedule=tomorrow, inventory=inventory + each)) for each in (-20, 20))
        return (more - less) / 40

    volumes = [each.volume for each in decision.nomination]
    assert volumes == sorted(volumes) and 0 in volumes
    assert (volumes[0], volumes[-1]) == (-137, pytest.approx(90 + 0.3 * 333))
    assert decision.inject_below == pytest.approx((worth(333 + 20) - 0.3) / 1.01, abs=0.15)
    assert decision.withdraw_above == pytest.approx(worth(333 - 20) + 0.2, abs=0.15)
    assert decision.trigger is None


@pytest.mark.parametrize("inventory", [220, 280, 410, 540])
def test_under_steps_the_nomination_has_a_few_rising_steps_and_a_sliver_is_no_flow(inventory):
    """Each of these is on a step or a whole flow from one, so that to move by a sliver is among the choices."""
    request = fortnight(injection=STEPS, inventory=inventory) | {"decision": True, "method": FEW}
    decision = snell.price(request).decision
    volumes = [each.volume for each in decision.nomination]
    assert len(volumes) < 15 and np.diff(volumes).min() > 0.01
    assert 32 < decision.inject_below <= decision.withdraw_above < 36  # around the forwards of 33 and 35


def test_following_its_own_nominations_along_the_edge_is_never_refused():
    terms = {"injection": {"inventories": [0, 1000], "values": [171.3, 43.7]}, "end_inventory": 911.1}
    held, schedule = 333.0, fortnight()["contract"]["schedule"]
    for day in range(1, 7):
        today = schedule | {"valuation_date": f"2028-01-0{day}", "expiry": "2028-01-09"}
        result = snell.price(fortnight(schedule=today, inventory=held, **terms) | {"decision": True, "method": FEW})
        assert "limit_nearly_met" not in codes(result)
        held -= result.decision.nomination[-1].volume  # at a price so high that it injects only what it must
    assert len(result.decision.nomination) == 1


def test_part_way_through_its_year_it_is_what_is_left():
    schedule = fortnight()["contract"]["schedule"] | {"start_date": "2027-04-01"}
    limits = [{"start": "2027-11-01", "min": 900}, {"start": "2027-12-01", "end": "2027-12-28", "min": 300}]
    outages = [{"start": "2027-06-01", "injection": 0}, {"start": "2027-12-20", "end": "2027-12-26", "injection": 0.5}]
    result = snell.price(fortnight(schedule=schedule, inventory_limits=limits, outages=outages))
    assert_prices(result, true_value(fortnight(inventory_limits=limits[1:], outages=outages[1:])), 1e-5)
    assert result.warnings == []
    used = {"inventory": 333, "injection": 68.5, "withdrawal": 189.9, "inventory_limits": 1, "outages": 1}
    assert result.used.store.model_dump() == used


@pytest.mark.parametrize(
    "model",
    [MARKET, HESTON, LOCAL, MARKET | {"jumps": JUMPS}, MARKET | {"volatility": 4}],
    ids=["black_scholes", "heston", "local", "jumps", "wild"],
)
def test_where_the_price_is_a_martingale_a_store_with_no_costs_is_worth_its_gas(model):
    free = {"injection_cost": 0, "withdrawal_cost": 0, "injection_fuel": 0}
    result = snell.price(fortnight(**free) | {"model": model, "method": {"tolerance": 0.005}})
    assert_prices(result, 333 * 100, 1e-6)
    assert result.intrinsic == pytest.approx(333 * 100)


@pytest.mark.parametrize("method", [{"engine": "lsm"}, {"dual": "regression_later"}], ids=str)
def test_the_other_methods_bracket_it_too(method):
    result = snell.price(fortnight() | {"method": method | {"training_paths": 4_096, "pricing_paths": 2_048}})
    assert_brackets(result, true_value(fortnight()), 1e-5)
    assert_narrow(result, 0.05)


def test_a_store_that_costs_too_much_to_use_is_worth_nothing():
    result = snell.price(fortnight(inventory=0, injection_cost=14, withdrawal_cost=14))
    assert (result.interval.low, result.intrinsic) == (0, 0)
    assert result.interval.high < 0.2  # where the gas that it can hold costs 34,000
    assert result.converged and codes(result) == ["rare_exercise"]


def test_few_training_paths_still_fit_a_year():
    """Unless they are shrunk, the splines' tails follow one or two paths, and the error grows from step to step."""
    [case] = [each for each in REFERENCES if each["name"] == "a plain year"]
    result = snell.price(case["request"] | {"method": {"training_paths": 128, "pricing_paths": 128}})
    assert_brackets(result, sum(case["true_value"]) / 2, 1e-4)
    assert_narrow(result, 0.005)


def test_threads_change_no_digit():
    request = fortnight(injection=STEPS) | {"method": {"training_paths": 512, "pricing_paths": 1_024}}
    assert digits(snell.price(request, threads=1)) == digits(snell.price(request, threads=3))

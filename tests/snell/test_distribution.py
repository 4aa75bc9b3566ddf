"""The distribution of the policy's discounted cash, against closed forms and plain simulations."""

import numpy as np
import pytest
from scipy.stats import norm

import snell
from snell.intake.parsing import parse_request
from snell.methods.registry import set_up
from snell.risk.distribution import seconds_for_distribution
from snell.risk.priced import Priced
from snell.runtime.clock import Clock, OutOfTimeError, TimeBudget
from snell.runtime.threads import start_runtime
from tests.cases import HESTON, JUMPS, QUICK, codes, digits, request
from tests.interface.kinds import KINDS
from tests.oracles.closed_forms import black

EUROPEAN = {"style": "european"}
GAS = {"type": "mean_reverting", "forward": 30, "rate": 0.03, "volatility": 0.7, "reversion": 4}
_HEAVIEST = 5  # no path weighs more, so a chance's variance is at most this many times that of plain sampling


def priced(case, **options):
    return snell.price(case | {"distribution": True}, **options)


def assert_quantiles(cash, quantile_at, own_paths=np.inf):
    """Each is the true quantile of a chance within four standard errors of its own."""
    assert list(cash.quantiles) == ["0.01", "0.05", "0.25", "0.5", "0.75", "0.95", "0.99"]
    for key, value in cash.quantiles.items():
        chance = float(key)
        room = 4 * np.sqrt(chance * (1 - chance) * (_HEAVIEST / cash.paths + 1 / own_paths))
        assert quantile_at(max(chance - room, 0)) - 1e-9 <= value <= quantile_at(min(chance + room, 1)) + 1e-9, key


def assert_deviation(cash, deviation, kurtosis, own_paths=np.inf):
    error = deviation * np.sqrt((kurtosis - 1) / 4 * (_HEAVIEST / cash.paths + 1 / own_paths))
    assert cash.std_dev == pytest.approx(deviation, abs=4 * error)


def assert_like_sample(cash, sample):
    mean, deviation = sample.mean(), sample.std()
    assert cash.mean == pytest.approx(mean, abs=4 * np.hypot(cash.std_error, deviation / len(sample) ** 0.5))
    assert_deviation(cash, deviation, np.mean((sample - mean) ** 4) / deviation**4, len(sample))
    assert_quantiles(cash, lambda chance: np.quantile(sample, chance), len(sample))


@pytest.mark.parametrize(
    ("volatility", "strike", "engine"), [(0.3, 90, "auto"), (0.3, 90, "lsm"), (1.0, 60, "auto"), (0.3, 300, "auto")]
)
def test_a_european_call_is_lognormal(volatility, strike, engine):
    """The third is priced under the share measure. The fourth pays on 1 path in 8,000."""
    case = request("vanilla", years=1, steps=4, strike=strike, exercise=EUROPEAN, model={"volatility": volatility})
    case["method"] = {"engine": engine, "training_paths": 1_024, "pricing_paths": 1_024}
    assert set_up(parse_request(case), None).problem.share_measure == (volatility == 1)
    cash, forward, discount = priced(case).distribution, 100 * np.exp(0.05), np.exp(-0.05)

    def payoff(scores):
        return discount * np.maximum(forward * np.exp(volatility * scores - volatility**2 / 2) - strike, 0)

    mean = black("call", forward, strike, volatility**2, discount)
    assert cash.mean == pytest.approx(mean, abs=4 * cash.std_error)
    assert 0 < cash.std_error < 0.02 * mean
    assert_quantiles(cash, lambda chance: payoff(norm.ppf(chance)))
    scores = np.linspace(-12, 12, 48_001)
    second, fourth = (np.average((payoff(scores) - mean) ** power, weights=norm.pdf(scores)) for power in (2, 4))
    assert_deviation(cash, second**0.5, fourth / second**2)


def discounted_gains(times, strike, paths=200_000):
    """Of one unit on each date under `GAS`, [dates, paths]."""
    generator, factor, gains = np.random.default_rng(1), np.zeros(paths), []
    for time, years in zip(times, np.diff(times, prepend=0), strict=True):
        shocks = generator.standard_normal(paths)
        factor = factor * np.exp(-4 * years) + 0.7 * np.sqrt(-np.expm1(-8 * years) / 8) * shocks
        gains.append(np.exp(-0.03 * time) * (30 * np.exp(factor + 0.7**2 * np.expm1(-8 * time) / 16) - strike))
    return np.array(gains)


def swing(quantities, **terms):
    return request("swing", **{"strike": 31, "years": 1, "steps": 6, **terms}, quantities=quantities, model=GAS)


TIMES = np.arange(1, 7) / 6


def test_a_forced_swing_with_a_penalty_that_cannot_be_avoided():
    cash = priced(swing({"daily_min": 2, "daily_max": 2, "total_min": 15, "shortfall_penalty": 10})).distribution
    penalty = 3 * 10 * np.exp(-0.03)
    assert cash.mean == pytest.approx(-2 * np.exp(-0.03 * TIMES).sum() - penalty, abs=4 * cash.std_error)
    assert_like_sample(cash, 2 * discounted_gains(TIMES, 31).sum(axis=0) - penalty)


def test_a_swing_s_layers_add_up_on_the_same_path():
    """With no totals the best policy is plain: take the minimum, and the rest when it pays."""
    gains = discounted_gains(TIMES, 31)
    assert_like_sample(
        priced(swing({"daily_min": 1, "daily_max": 3})).distribution, (gains + 2 * gains.clip(0)).sum(axis=0)
    )


def test_a_swing_on_a_grid():
    """A daily limit that changes needs a grid. The total never binds."""
    days = [f"2027-0{month}-01" for month in range(2, 8)]
    limits = {"daily_max": {"dates": ["2027-01-01", "2027-05-01"], "values": [1, 2.5]}, "total_max": 100}
    case = swing(limits, schedule={"valuation_date": "2027-01-01", "dates": days})
    assert set_up(parse_request(case), None).problem.programme.links
    gains = discounted_gains(np.array([31, 59, 90, 120, 151, 181]) / 365, 31)
    assert_like_sample(priced(case).distribution, np.repeat([1, 2.5], 3) @ gains.clip(0))


MEANS = {
    "american put": request("vanilla", right="put"),
    "bates": request("vanilla", right="put", steps=4, model=HESTON | {"jumps": JUMPS}),
    "buy-back": request("share_repurchase", shares=1_000),
    "regression later": request(method={"engine": "lsm", "dual": "regression_later", "antithetic": True}),
    "totals": swing({"daily_min": 0.5, "daily_max": 2, "total_min": 7, "total_max": 9.2, "shortfall_penalty": 2}),
    **{name: KINDS[name] for name in ("laguerre", "swing with periods and banks", "seasonal factors")},
}


@pytest.mark.parametrize("case", MEANS.values(), ids=MEANS)
def test_the_mean_is_that_of_the_lower_bound(case):
    quick = {"training_paths": 1_024, "pricing_paths": 1_024}
    result = priced(case | {"method": case["method"] | quick, "decision": False})
    cash, lower = result.distribution, result.lower
    assert cash.mean == pytest.approx(lower.value, abs=4 * np.hypot(cash.std_error, lower.std_error))
    assert list(cash.quantiles.values()) == sorted(cash.quantiles.values())


ENDED = {"valuation_date": "2027-01-05", "expiry": "2027-01-04"}


@pytest.mark.parametrize(
    "case",
    [
        request("vanilla", right="put", strike=200),
        request("vanilla", strike=95, years=0, steps=0),
        request("vanilla", strike=105, years=0, steps=0),
        request("vanilla", schedule=ENDED),
        request("vanilla", schedule=ENDED, settlement_days=3, expiry_price=110),
    ],
    ids=["exercised today", "expires today", "expires worthless", "paid", "still to be paid"],
)
def test_cash_that_is_known_today(case):
    result = priced(case)
    cash = result.distribution
    assert {cash.mean, *cash.quantiles.values()} == {result.price}
    assert (cash.std_dev, cash.std_error, cash.paths) == (0, 0, 0)


def test_without_volatility_every_path_pays_the_same():
    cash = priced(request("vanilla", strike=90, exercise=EUROPEAN, model={"volatility": 0})).distribution
    assert [cash.mean, *cash.quantiles.values()] == pytest.approx([100 - 90 * np.exp(-0.01)] * 8)
    assert (cash.std_dev, cash.std_error) == (0, 0)


def test_it_changes_no_other_digit_and_threads_change_none_of_its_own():
    case = request(steps=8, greeks=["delta"])
    alone, shared = (digits(priced(case, threads=threads)) for threads in (1, 3))
    assert alone == shared
    del alone["distribution"]
    assert alone == digits(snell.price(case)) == digits(snell.price(case | {"distribution": False}))
    assert "distribution" not in parse_request(case).to_json()  # so that workers of earlier releases can price it


def test_with_solve_it_is_that_of_the_solved_market():
    result = priced(request("vanilla", steps=4) | {"solve": {"for": "/model/volatility", "price": 9}})
    assert result.distribution.mean == pytest.approx(9, abs=4 * result.distribution.std_error + result.uncertainty)


def test_it_is_left_out_by_name_when_time_runs_out(monkeypatch):
    def check(clock):
        if clock._is_all_or_nothing and clock._phase_end == 1:  # the last part has begun
            clock.ran_out = True
            raise OutOfTimeError

    monkeypatch.setattr(Clock, "check", check)
    result = priced(QUICK)
    assert result.distribution is None
    assert "`distribution`" in result.warnings[codes(result).index("work_left_out")].message


def test_it_plans_for_a_fifth_of_a_short_time_limit():
    def planned(limit):
        case = parse_request(request(steps=250, method=QUICK["method"] | {"max_seconds": limit}))
        with start_runtime(1, None) as runtime:
            return seconds_for_distribution(Priced.of(case, runtime, None, TimeBudget(60, 1)))

    assert (planned(60), planned(2)) == pytest.approx((1, 0.4), rel=0.05)

"""Fine sweeps across each place where a threshold switches a rule, or where an error is estimated from a stand-in.

Each point is a request, with true values from a pricer that shares no code with the engine.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import QuantLib

from benchmarks.common import Json
from tests.oracles import closed_forms, grids, heston, ladders, smiles

_EUROPEAN = {"style": "european"}
_HESTON = {"type": "heston", "spot": 100, "rate": 0.04, "variance": 0.04, "reversion": 2, "long_variance": 0.05}
_GRID_ERROR = 2e-5  # of a value from a grid


class Point(NamedTuple):
    request: Json
    truth: dict[str, float]  # by `price`, `continuous`, `solution`, a Greek's name, `scenario N` or `bucket N`
    slack: float = 1e-9  # the truth's own error, as a share of it


class Sweep(NamedTuple):
    rule: str
    across: str
    points: Callable[[], Iterator[Point]]


def _lognormal(spot: float = 100, rate: float = 0.05, volatility: float = 0.25, dividend_yield: float = 0) -> Json:
    return {
        "type": "black_scholes",
        "spot": spot,
        "rate": rate,
        "volatility": volatility,
        "dividend_yield": dividend_yield,
    }


def _vanilla(right: str, strike: float, times: Any, model: Json, exercise: Json | None = None, **beside: Any) -> Json:
    terms = {"type": "vanilla", "right": right, "strike": float(strike), "schedule": {"times": list(map(float, times))}}
    return {"contract": terms | {"exercise": exercise or {"first_step": 1}}, "model": model, **beside}


def _steps(years: float, count: int) -> list[float]:
    return [years * (step + 1) / count for step in range(count)]


def _put_greeks(market: Any, spots: list[float], names: tuple[str, ...]) -> Iterator[Point]:
    truth = ladders.greeks(partial(ladders.swing, right="put", strike=100), market, spots)
    for place, spot in enumerate(spots):
        request = _vanilla("put", 100, market.times, _lognormal(spot, market.rate, market.volatility), greeks=names)
        yield Point(request, {name: float(truth[name][place]) for name in names}, 3e-4)


def before_an_exercise_date(days: range = range(1, 6), volatilities: Any = (0.12, 0.2, 0.4)) -> Iterator[Point]:
    for volatility in volatilities:
        for day in days:
            market = ladders.Market((day / 365, 0.25, 0.5, 0.75, 1.0), 0.06, volatility)
            trigger, deviation = ladders.swing(market, "put", 100).trigger(100), volatility * (day / 365) ** 0.5
            moves = np.arange(-0.02 - 1.5 * deviation, 0.04 + 4 * deviation, 0.0025)
            yield from _put_greeks(market, (trigger * np.exp(moves)).tolist(), ("delta", "gamma", "vega"))


def _hours_before() -> Iterator[Point]:
    for hours in (2, 8):
        market = ladders.Market((hours / 8_760, 0.25, 0.5, 0.75, 1.0), 0.06, 0.25)
        moves = 0.25 * market.times[0] ** 0.5 * np.linspace(-3, 6, 19)
        spots = (ladders.swing(market, "put", 100).trigger(100) * np.exp(moves)).tolist()
        # So near the date, the grid's own bump of the volatility leaves an error too.
        yield from (point._replace(slack=0.01) for point in _put_greeks(market, spots, ("vega", "vanna", "volga")))


def _rates_near_zero() -> Iterator[Point]:
    """Not at zero itself, where the value turns within any bump that a grid could take."""
    for rate in np.linspace(-0.0045, 0.0115, 17):
        yield from _put_greeks(
            ladders.Market(tuple(_steps(1, 12)), float(rate.round(6)), 0.25), [75, 95], ("rho", "delta")
        )


def _todays_boundary() -> Iterator[Point]:
    market = ladders.Market(tuple(_steps(1, 12)), 0.06, 0.2)
    spots = np.arange(80, 88, 0.2).tolist()
    held = ladders.greeks(partial(ladders.swing, right="put", strike=100), market, spots)
    for spot, value, delta in zip(spots, held["value"], held["delta"], strict=True):
        request = _vanilla("put", 100, market.times, _lognormal(spot, 0.06, 0.2), {"first_step": 0}, greeks=["delta"])
        yield Point(
            request, {"price": max(value, 100 - spot), "delta": delta if value > 100 - spot else -1}, _GRID_ERROR
        )


def _volatilities() -> Iterator[Point]:
    for volatility in np.geomspace(0.4, 2.4, 40).tolist():
        model, value = (
            _lognormal(volatility=volatility),
            closed_forms.black_scholes("call", 100, 120, 1, 0.05, volatility),
        )
        yield Point(_vanilla("call", 120, _steps(1, 4), model, _EUROPEAN), {"price": value})
        value = grids.bermudan(
            "put", 100, 100, [0, *_steps(1, 4)], 0.05, volatility, exercise=range(1, 5), points=3_201
        )
        yield Point(_vanilla("put", 100, _steps(1, 4), model), {"price": value}, _GRID_ERROR)


def _volatilities_near_zero() -> Iterator[Point]:
    for volatility in np.geomspace(2e-4, 0.05, 25).tolist():
        price = partial(closed_forms.black_scholes, "call", 100, 100, 0.5, 0.0)
        vega = (price(1.01 * volatility) - price(0.99 * volatility)) / (0.02 * volatility)
        request = _vanilla("call", 100, _steps(0.5, 4), _lognormal(100, 0, volatility), _EUROPEAN, greeks=["vega"])
        yield Point(request, {"price": price(volatility), "vega": vega})


def _a_quiet_step() -> Iterator[Point]:
    for short in np.geomspace(0.003, 0.25, 40).tolist():
        times = [0.5, 0.5 + short, 1.0]
        value = grids.bermudan("put", 100, 108, [0, *times], 0.05, 0.25, exercise=range(1, 4), points=3_201)
        yield Point(_vanilla("put", 108, times, _lognormal()), {"price": value}, _GRID_ERROR)


def _far_strikes() -> Iterator[Point]:
    jumping = _lognormal(volatility=0.2) | {"jumps": {"intensity": 0.5, "mean": -0.05, "volatility": 0.05}}
    wild = _HESTON | {"vol_of_variance": 0.8, "correlation": -0.7}
    for score in np.linspace(0.5, 7, 27).tolist():
        for right, sign in (("call", 1), ("put", -1)):
            strike = 100 * float(np.exp(sign * score * 0.2 * 0.1**0.5))
            for model, value in (
                (_lognormal(volatility=0.2), closed_forms.black_scholes(right, 100, strike, 0.1, 0.05, 0.2)),
                (jumping, smiles.merton(right, strike, 0.1, jumping)),
                (wild, heston.geometric_option(right, strike, [1], [0, 0.1], wild)),
            ):
                request = _vanilla(right, strike, _steps(0.1, 4), model, _EUROPEAN, method={"tolerance": 0.005})
                yield Point(request, {"price": max(value, 0)}, 1e-7 / max(value, 1e-12))


def _jump_intensities() -> Iterator[Point]:
    for intensity in np.geomspace(0.05, 60, 30).tolist():
        model = _lognormal() | {"jumps": {"intensity": intensity, "mean": -0.03, "volatility": 0.04}}
        request = _vanilla("put", 95, _steps(0.25, 2), model, _EUROPEAN, method={"tolerance": 0.005})
        yield Point(request, {"price": smiles.merton("put", 95, 0.25, model)})


def _heston_greeks() -> Iterator[Point]:
    for volatility in np.linspace(0.1, 1.5, 22).tolist():
        model = _HESTON | {"vol_of_variance": volatility, "correlation": -0.6}

        def price(spot: float = 100, added: float = 0, model: Json = model) -> float:
            roots = {name: (model[name] ** 0.5 + added) ** 2 for name in ("variance", "long_variance")}
            return float(heston.geometric_option("put", 97, [1], [0, 0.25], model | roots | {"spot": spot}))

        truth = {
            "price": price(),
            "delta": (price(100.05) - price(99.95)) / 0.1,
            "gamma": (price(100.05) + price(99.95) - 2 * price()) / 0.05**2,
            "vega": (price(added=1e-3) - price(added=-1e-3)) / 2e-3,
        }
        beside: Json = {"greeks": ["delta", "gamma", "vega"], "method": {"tolerance": 0.005}}
        yield Point(_vanilla("put", 97, [0.25], model, _EUROPEAN, **beside), truth, 1e-4)


def _scenarios() -> Iterator[Point]:
    times = _steps(1, 12)

    def price(spot: float = 0, volatility: float = 0) -> float:
        market = ladders.Market(tuple(times), 0.05, 0.25 + volatility)
        return float(ladders.swing(market, "put", 100).value(market, 100 * (1 + spot)))

    today = price()
    for name, sizes in (("spot", np.linspace(-0.5, 1.0, 61)), ("volatility", np.linspace(-0.22, 0.6, 42))):
        for size in sizes[np.abs(sizes) > 1e-9].tolist():
            request = _vanilla("put", 100, times, _lognormal(), scenarios=[{name: size}])
            yield Point(request, {"scenario 0": price(**{name: size}) - today}, _GRID_ERROR)


def _swing(strike: float, most: int, times: list[float], model: Json, **beside: Any) -> Json:
    terms = {"type": "swing", "right": "call", "strike": strike, "max_exercises": most, "schedule": {"times": times}}
    return {"contract": terms, "model": model | {"rate": 0.03}, **beside}


def _buckets() -> Iterator[Point]:
    times, pillars, forwards = _steps(0.5, 12), [0, 0.25, 0.5], np.array([30.0, 33, 29])
    curve = {"times": pillars, "values": forwards.tolist()}
    model = {"type": "mean_reverting", "forward": curve, "volatility": 0.6, "reversion": 4}
    for strike in np.linspace(24, 44, 21).tolist():

        def price(moved: Any, strike: float = strike) -> float:
            along = np.interp([0, *times], pillars, moved)
            return float(grids.mean_reverting_swing("call", along, strike, [0, *times], 0.03, 0.6, 4, most=4))

        slopes = [(price(forwards * (1 + bump)) - price(forwards * (1 - bump))) / 0.3 for bump in 0.005 * np.eye(3)]
        truth = {f"bucket {place}": slope for place, slope in enumerate(slopes)}
        yield Point(_swing(strike, 4, times, model, buckets=["delta"]), truth, 5e-4)


def _rights() -> Iterator[Point]:
    """Two factors with one reversion are a single factor, which a grid can price."""
    times, factors = _steps(0.2, 36), [{"volatility": each, "reversion": 8} for each in (0.6, 0.8)]
    for most in range(12, 31):
        value = grids.mean_reverting_swing("call", [30] * 37, 30, [0, *times], 0.03, 1.0, 8, most=most, points=2_001)
        model = {"type": "multi_factor", "forward": 30, "factors": factors}
        yield Point(_swing(30, most, times, model, method={"tolerance": 0.005}), {"price": value}, _GRID_ERROR)


def _american_put(strike: float) -> float:
    today = QuantLib.Settings.instance().evaluationDate = QuantLib.Date(4, 1, 2027)
    rate, nothing = (QuantLib.FlatForward(today, each, QuantLib.Actual365Fixed()) for each in (0.05, 0.0))
    volatility = QuantLib.BlackConstantVol(today, QuantLib.NullCalendar(), 0.25, QuantLib.Actual365Fixed())
    process = QuantLib.BlackScholesMertonProcess(
        QuantLib.QuoteHandle(QuantLib.SimpleQuote(100)),
        *map(QuantLib.YieldTermStructureHandle, (nothing, rate)),
        QuantLib.BlackVolTermStructureHandle(volatility),
    )
    payoff = QuantLib.PlainVanillaPayoff(QuantLib.Option.Put, strike)
    option = QuantLib.VanillaOption(payoff, QuantLib.AmericanExercise(today, today + 365))
    option.setPricingEngine(QuantLib.QdFpAmericanEngine(process, QuantLib.QdFpAmericanEngine.highPrecisionScheme()))
    return float(option.NPV())


def _continuous_limits() -> Iterator[Point]:
    method = {"continuous": True}
    for steps in (1, 2, 3, 5, 7, 8, 12, 25):
        for strike in (80, 100, 110, 120, 128, 130, 132, 134):
            request = _vanilla("put", strike, _steps(1, steps), _lognormal(), {"first_step": 0}, method=method)
            yield Point(request, {"continuous": _american_put(strike)}, 1e-6)
        for struck in (100, "floating"):
            fine = (np.arange(2_000) + 0.5) / 2_000
            value = closed_forms.geometric_average_option("call", struck, 0 * fine + 1, fine, 1, 100, 0.05, 0.25)
            terms = {
                "type": "asian",
                "right": "call",
                "strike": struck,
                "averaging": "geometric",
                "exercise": _EUROPEAN,
            }
            contract = terms | {"schedule": {"maturity": 1, "steps": steps}}
            yield Point({"contract": contract, "model": _lognormal(), "method": method}, {"continuous": value}, 1e-6)


def _solutions() -> Iterator[Point]:
    for strike in np.linspace(70, 125, 23).tolist():
        market = ladders.Market(tuple(_steps(1, 6)), 0.05, 0.31)
        solve = {"for": "/model/volatility", "price": float(ladders.swing(market, "put", strike).value(market, 100))}
        yield Point(_vanilla("put", strike, market.times, _lognormal(), solve=solve), {"solution": 0.31}, _GRID_ERROR)
    model = _HESTON | {"vol_of_variance": 0.9, "correlation": -0.5}
    for correlation in np.linspace(-0.9, 0.3, 12).tolist():
        solve = {
            "for": "/model/correlation",
            "price": smiles.heston("put", 92, 0.25, model | {"correlation": correlation}),
        }
        request = _vanilla("put", 92, [0.25], model, _EUROPEAN, solve=solve, method={"tolerance": 0.005})
        yield Point(request, {"solution": correlation})


SWEEPS = (
    Sweep(
        "A spot's bump narrows where it would cross an early exercise date's kink",
        "Delta, gamma and vega of a put, on spots 0.25 % apart, 1 to 5 days before a date, at 3 volatilities",
        before_an_exercise_date,
    ),
    Sweep("So does a volatility's bump", "Vega, vanna and volga, 2 and 8 hours before a date", _hours_before),
    Sweep("Exercise today replaces the fit, unless it is close", "Spots across today's boundary", _todays_boundary),
    Sweep("Exercise is ruled out where waiting pays", "Rho and delta at rates of −0.45 to 1.15 %", _rates_near_zero),
    Sweep("Vega is taken just above a volatility near zero", "Volatilities of 0.02 to 5 %", _volatilities_near_zero),
    Sweep("The share measure, and straight lines for a long step", "Volatilities of 40 to 240 %", _volatilities),
    Sweep("Straight lines before a much quieter step", "A second step of 1 to 91 days", _a_quiet_step),
    Sweep(
        "Paths are steered to the money, unseen payoffs are bounded, and the tolerance has a floor",
        "Strikes up to 7 deviations away, under Black-Scholes, Merton and Heston",
        _far_strikes,
    ),
    Sweep("Steps are cut until jumps are rare in each", "0.05 to 60 jumps a year", _jump_intensities),
    Sweep("A swing with many rights gets another fit", "12 to 30 rights on 36 dates", _rights),
    Sweep(
        "A Greek's stepping error is taken from the price's, and a rough step gets more nodes",
        "A Heston put's price, delta, gamma and vega, at a volatility of variance of 0.1 to 1.5",
        _heston_greeks,
    ),
    Sweep("A scenario's bias is taken from the gap, and a far one is priced afresh", "Spot and volatility", _scenarios),
    Sweep("A bucket's bias is taken from the gap", "A swing's monthly deltas, by strike", _buckets),
    Sweep("A solution's range is taken from a slope", "Implied volatilities, and Heston's correlation", _solutions),
    Sweep("An extrapolation's error is taken from a coarser one", "`continuous`, on 1 to 25 steps", _continuous_limits),
)

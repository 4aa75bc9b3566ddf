"""Contracts whose value is known from a pricer that shares no code with the engine."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import Json
from tests.oracles import closed_forms, grids, quasi_random, smiles

_RATE = 0.04
_EUROPEAN = {"style": "european"}
_SEASONS: Json = {"times": [0, 0.25, 0.75, 1], "values": [30, 36, 25, 30]}


class Known(NamedTuple):
    name: str
    request: Json
    value_at: Callable[..., float]  # takes `points`, the fineness of its grid

    def value_range(self) -> tuple[float, float]:
        """The finer grid's value, give or take its distance from the coarser one's."""
        coarse, fine = self.value_at(points=1_601), self.value_at(points=3_201)
        error = abs(fine - coarse) + 1e-12 * abs(fine)
        return fine - error, fine + error


class _Market(NamedTuple):
    years: float
    steps: int
    volatility: float
    dividend_yield: float = 0.0

    @property
    def times(self) -> list[float]:
        return [self.years * step / self.steps for step in range(self.steps + 1)]

    def known(self, name: str, value_at: Callable[..., float], model: Json | None = None, **terms: Any) -> Known:
        lognormal = {
            "type": "black_scholes",
            "spot": 100,
            "volatility": self.volatility,
            "dividend_yield": self.dividend_yield,
        }
        model = model if model and "type" in model else lognormal | (model or {})
        contract = {"schedule": {"maturity": self.years, "steps": self.steps}, **terms}
        strike = "floating" if terms["strike"] == "floating" else f"at {terms['strike']:g}"
        title = f"{name} {terms['right']}, {strike}, {self.years:g} y in {self.steps}, {100 * self.volatility:g} %"
        return Known(title, {"contract": contract, "model": model | {"rate": _RATE}}, value_at)


def exactly(value: float) -> Callable[..., float]:
    return partial(_whatever_the_grid, float(value))


def _whatever_the_grid(value: float, points: int) -> float:
    return value


def _vanillas() -> Iterator[Known]:
    for right, strike, market in (
        ("call", 100, _Market(2, 12, 0.49, 0.02)),
        ("call", 80, _Market(0.1, 20, 0.2)),
        ("call", 150, _Market(0.5, 10, 0.25)),
        ("put", 100, _Market(10, 1, 0.3)),
        ("put", 97, _Market(0.02, 5, 0.08)),
        ("call", 120, _Market(5, 10, 1.0, 0.03)),
        ("put", 100, _Market(5, 4, 2.5)),
        ("call", 100, _Market(0.7, 1, 0.8)),
    ):
        value = closed_forms.black_scholes(right, 100, strike, market.years, _RATE, *market[2:])
        yield market.known("European", exactly(value), type="vanilla", right=right, strike=strike, exercise=_EUROPEAN)
    for right, strike, market in (
        ("put", 110, _Market(1, 50, 0.2)),
        ("put", 80, _Market(0.25, 30, 0.2)),
        ("put", 118, _Market(0.5, 25, 0.25)),
        ("put", 100, _Market(5, 20, 0.8)),
        ("put", 100, _Market(0.1, 3, 0.06)),
        ("call", 90, _Market(3, 24, 0.3, 0.08)),
        ("call", 130, _Market(1, 12, 0.6, 0.06)),
    ):
        value = partial(grids.bermudan, right, 100, strike, market.times, _RATE, *market[2:])
        yield market.known("American", value, type="vanilla", right=right, strike=strike)


def _windows() -> Iterator[Known]:
    for right, window, market in (
        ("call", 2, _Market(0.2, 50, 0.3)),
        ("put", 2, _Market(3, 12, 0.6)),
        ("call", 3, _Market(0.1, 10, 0.1)),
        ("put", 3, _Market(1, 30, 0.4, 0.06)),
        ("call", 3, _Market(4, 16, 0.9)),
    ):
        oracle = grids.window_two if window == 2 else grids.window_three
        value = partial(oracle, right, 100, market.years, market.steps, _RATE, *market[2:])
        yield market.known(
            f"Window {window}", value, type="moving_average", right=right, strike="floating", window=window
        )
    for right, strike, market in (
        ("put", 105, _Market(1, 12, 0.25)),
        ("call", 120, _Market(0.5, 20, 0.2, 0.05)),
        ("call", 90, _Market(2, 10, 0.5, 0.05)),
    ):
        value = partial(grids.fixed_window_two, right, 100, strike, market.years, market.steps, _RATE, *market[2:])
        yield market.known("Window 2", value, type="moving_average", right=right, strike=strike, window=2)
    for right, level, market in (("call", "floating", _Market(0.5, 30, 0.3)), ("put", 85, _Market(2, 24, 0.15))):
        exact = closed_forms.geometric_average_option(
            right, level, [1] * 8, market.times[-12:-4], market.years, 100, _RATE, market.volatility
        )
        terms: Json = {"window": 8, "lag": 4, "averaging": "geometric", "exercise": _EUROPEAN, "strike": level}
        yield market.known(
            "European geometric window 8, lag 4", exactly(exact), type="moving_average", right=right, **terms
        )


def _asians() -> Iterator[Known]:
    for right, past, market in (
        ("call", [], _Market(0.5, 20, 0.3)),
        ("put", [], _Market(3, 12, 0.5)),
        ("call", [110] * 10, _Market(0.25, 12, 0.15)),
        ("put", [108] * 5, _Market(1, 12, 0.1, 0.03)),
    ):
        inputs = right, 100, market.years, market.steps, _RATE, *market[2:]
        value = partial(grids.floating_asian, *inputs, american=True, past=past)
        name = "Seasoned Asian" if past else "Asian"
        yield market.known(name, value, type="asian", right=right, strike="floating", past_fixings=past)
    for right, strike, market in (
        ("call", 100, _Market(1, 24, 0.3)),
        ("call", 125, _Market(1, 12, 0.2)),
        ("put", 130, _Market(5, 20, 0.6)),
    ):
        exact = closed_forms.geometric_average_option(
            right, strike, [1] * market.steps, market.times[1:], market.years, 100, _RATE, market.volatility
        )
        terms: Json = {"averaging": "geometric", "exercise": _EUROPEAN, "strike": strike}
        yield market.known("European geometric Asian", exactly(exact), type="asian", right=right, **terms)


def _touched(levels: list[float], sign: int, best: Any) -> Any:
    return sign * np.min([np.where(sign * best <= sign * level, sign * level, np.inf) for level in levels], axis=0)


def _warrants() -> Iterator[Known]:
    for right, strike, limit, market in (
        ("call", 100, 90, _Market(1, 12, 0.3, 0.05)),
        ("put", 90, 96, _Market(0.25, 10, 0.15)),
        ("call", 125, 115, _Market(3, 12, 0.5, 0.03)),
    ):
        inputs = right, 100, strike, market.times, 3, 2, _RATE, *market[2:]
        terms: Json = {"window": 2, "last_reset_step": 3, "past_fixings": [100], "exercise": {"first_step": 3}}
        terms |= {"right": right, "strike": strike}
        value = partial(
            quasi_random.warrant, *inputs, reset=partial(np.maximum if right == "call" else np.minimum, limit)
        )
        yield market.known("Lookback", value, type="lookback_warrant", strike_limit=limit, **terms)
        levels, sign = ([97.0, 90.0], 1) if right == "call" else ([101.0, 103.0], -1)
        value = partial(quasi_random.warrant, *inputs, reset=partial(_touched, levels, sign))
        yield market.known("Reset", value, type="reset_warrant", levels=levels, **terms)


def _swings() -> Iterator[Known]:
    for right, strike, least, most, market in (
        ("put", 100, 0, 4, _Market(1, 12, 0.4)),
        ("call", 115, 0, 8, _Market(0.25, 20, 0.2, 0.05)),
        ("put", 120, 3, 6, _Market(3, 12, 0.3)),
    ):
        inputs = right, 100, strike, market.times, _RATE, *market[2:], range(1, market.steps + 1)
        terms: Json = {"right": right, "strike": strike, "min_exercises": least, "max_exercises": most}
        yield market.known(
            f"Swing of {least} to {most}",
            partial(grids.bermudan, *inputs, least=least, most=most),
            type="swing",
            **terms,
        )
    for right, strike, least, most, market in (
        ("call", 31, 0, 6, _Market(1, 20, 0.7)),
        ("call", 27, 8, 14, _Market(1, 20, 1.2)),
        ("put", 25, 0, 3, _Market(0.1, 15, 0.5)),
        ("call", 31, 28, 50, _Market(0.5, 50, 0.9)),
        ("put", 33, 0, 24, _Market(1, 50, 0.6)),
    ):
        forwards = np.interp(market.times, _SEASONS["times"], _SEASONS["values"])
        value = partial(
            grids.mean_reverting_swing,
            right,
            forwards,
            strike,
            market.times,
            _RATE,
            market.volatility,
            4,
            least=least,
            most=most,
        )
        gas = {"type": "mean_reverting", "forward": _SEASONS, "volatility": market.volatility, "reversion": 4}
        if most > 20:  # two factors with one reversion are the same market, and get the fit of a gas year
            factors = [{"volatility": share * market.volatility, "reversion": 4} for share in (0.6, 0.8)]
            gas = {"type": "multi_factor", "forward": _SEASONS, "factors": factors}
        terms = {"right": right, "strike": strike, "min_exercises": least, "max_exercises": most}
        yield market.known(f"Reverting swing of {least} to {most}", value, gas, type="swing", **terms)


def _indexed() -> Iterator[Known]:
    """An option to exchange two lognormal assets is a vanilla on their ratio."""
    for right, spot, market in (("call", 95, _Market(1, 12, 0.3, 0.08)), ("put", 85, _Market(0.25, 8, 0.2))):
        index = {"type": "black_scholes", "spot": spot, "volatility": 0.2, "dividend_yield": 0.02, "correlation": 0.5}
        spread = (market.volatility**2 + 0.04 - 0.2 * market.volatility) ** 0.5
        inputs = right, 100, spot, market.times, 0.02, spread, market.dividend_yield, range(1, market.steps + 1)
        terms: Json = {"type": "moving_average", "right": right, "strike": "floating", "window": 1}
        yield market.known(f"Index at {spot}, exchange", partial(grids.bermudan, *inputs), {"index": index}, **terms)


def _equity_models() -> Iterator[Known]:
    def european(
        name: str, right: str, strike: float, market: _Market, model: Json, oracle: Callable[..., float]
    ) -> Known:
        value = oracle(
            right, strike, market.years, {"spot": 100, "rate": _RATE, "volatility": market.volatility} | model
        )
        return market.known(name, exactly(value), model, type="vanilla", right=right, strike=strike, exercise=_EUROPEAN)

    rare, often = (
        {"intensity": 0.05, "mean": -0.6, "volatility": 0.3},
        {"intensity": 3, "mean": 0.02, "volatility": 0.08},
    )
    yield european("Merton, rare jumps", "put", 85, _Market(0.25, 10, 0.15), {"jumps": rare}, smiles.merton)
    yield european("Merton, frequent jumps", "call", 110, _Market(0.5, 2, 0.2), {"jumps": often}, smiles.merton)
    calm: Json = {
        "type": "heston",
        "spot": 100,
        "variance": 0.09,
        "reversion": 3,
        "long_variance": 0.06,
        "vol_of_variance": 0.4,
        "correlation": -0.5,
    }
    broken = calm | {
        "variance": 0.04,
        "reversion": 1.5,
        "long_variance": 0.04,
        "vol_of_variance": 0.7,
        "correlation": -0.7,
    }
    yield european("Heston", "call", 100, _Market(1, 1, 0.3), calm, smiles.heston)
    yield european("Heston, Feller broken", "put", 100, _Market(0.5, 6, 0.2), broken, smiles.heston)
    yield european("Bates", "put", 105, _Market(0.5, 12, 0.3), calm | {"jumps": rare}, smiles.heston)
    price = partial(smiles.shifted, spot=100, rate=_RATE, shift=150, volatility=0.1)
    local = {
        "type": "local_volatility",
        "spot": 100,
        "surface": smiles.surface_of(price, [0.5, 1], list(range(50, 171, 10)), 100, _RATE),
    }
    yield european(
        "Local volatility",
        "put",
        85,
        _Market(1, 2, 0.25),
        local,
        lambda right, strike, years, _: price(right, strike, years),
    )
    for right, strike, market, dividends in (
        ("call", 95, _Market(0.5, 10, 0.25), {0.22: 3.0, 0.47: 3.0}),
        ("put", 110, _Market(2, 8, 0.3), {0.5: 6.0, 1.6: 12.0}),
    ):
        value = partial(
            smiles.bermudan_with_dividends, right, 100, strike, market.times, _RATE, market.volatility, dividends
        )
        paid = {"dividends": [{"time": time, "amount": amount} for time, amount in dividends.items()]}
        yield market.known("Cash dividends, American", value, paid, type="vanilla", right=right, strike=strike)
    market = _Market(0.1, 24, 0.3)
    buy_back = market.known("", partial(smiles.repurchase, 100, market.times, _RATE, 0.3, 0.002, 8), right="", strike=0)
    terms = {"type": "share_repurchase", "shares": 1, "discount": 0.002, "exercise": {"first_step": 8}}
    buy_back.request["contract"] = terms | {"schedule": buy_back.request["contract"]["schedule"]}
    yield buy_back._replace(name="Buy-back from step 8, 0.1 y in 24, 30 %")


def _other_methods(cases: list[Known]) -> Iterator[Known]:
    few: Json = {"training_paths": 1_000, "pricing_paths": 4_000}
    for start, label, method in (
        (
            "American put, at 110",
            "`lsm` of degree 6",
            {"engine": "lsm", "basis": {"type": "polynomial", "degree": 6}, **few},
        ),
        ("European call, at 100", "`lsm`", {"engine": "lsm", **few}),
        ("Window 3 call, floating, 0.1", "`laguerre`", {"engine": "laguerre", **few}),
        ("European call, at 150", "`regression_later`", {"dual": "regression_later", **few}),
        ("European geometric Asian call, at 100", "antithetic", {"antithetic": True}),
        ("European call, at 80", "256 paths", {"training_paths": 256, "pricing_paths": 256}),
    ):
        name, request, value_at = next(case for case in cases if case.name.startswith(start))
        yield Known(f"{name}, {label}", request | {"method": method}, value_at)


def known_values() -> list[Known]:
    cases = [*_vanillas(), *_windows(), *_asians(), *_warrants(), *_swings(), *_indexed(), *_equity_models()]
    return [*cases, *_other_methods(cases)]

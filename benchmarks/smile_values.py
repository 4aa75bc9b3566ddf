"""Contracts that are hard to step under Heston and local volatility, with values from other pricers."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.common import Json
from benchmarks.known_values import Known, exactly
from tests.oracles import closed_forms, heston, smiles

_RATE = 0.04
_EUROPEAN = {"style": "european"}
_METHOD = {"tolerance": 0.005}


def _heston(variance: float, reversion: float, level: float, volatility: float, correlation: float) -> Json:
    own = {"variance": variance, "reversion": reversion, "long_variance": level, "vol_of_variance": volatility}
    return {"type": "heston", "spot": 100, "rate": _RATE, **own, "correlation": correlation}


# The first is a fit to the DAX of July 2002. In each, the variance keeps touching zero.
_HESTONS = {
    "ξ 3.3": _heston(0.1912, 15.56, 0.0746, 3.295, -0.512),
    "ξ 1.2": _heston(0.02, 3, 0.05, 1.2, -0.8),
    "ξ 0.9, ρ +0.3": _heston(0.06, 1, 0.06, 0.9, 0.3),
}


def _known(name: str, value_at: Any, model: Json, days: int, steps: int, **terms: Any) -> Known:
    contract = {"schedule": {"maturity": days / 365, "steps": steps}, **terms}
    strike = "floating" if terms["strike"] == "floating" else f"at {terms['strike']:g}"
    title = f"{name} {terms['right']}, {strike}, {days} days in {steps}"
    return Known(title, {"contract": contract, "model": model, "method": _METHOD}, value_at)


def _heston_bermudan(right: str, strike: float, days: list[int], model: Json, points: int) -> float:
    return float(heston.bermudan(right, strike, days, model, points // 8))


def _under_heston() -> Iterator[Known]:
    for label, model in _HESTONS.items():

        def european(name: str, right: str, strike: Any, days: int, weights: list[int], **terms: Any) -> Known:
            times, own = np.linspace(0, days / 365, len(weights) + 1), terms.pop("model")
            value = exactly(heston.geometric_option(right, strike, weights, times, own))
            return _known(name, value, own, days, len(weights), right=right, strike=strike, exercise=_EUROPEAN, **terms)

        averaged: Json = {"averaging": "geometric", "model": model}
        for window, right in ((2, "call"), (5, "put")):
            weights, terms = [0] * (20 - window) + [1] * window, {"type": "moving_average", "window": window}
            yield european(f"Heston, {label}: window {window}", right, "floating", 28, weights, **terms, **averaged)
        yield european(f"Heston, {label}: Asian", "call", 100, 56, [1] * 8, type="asian", **averaged)
        for right, strike, days in (("call", 100, 7), ("put", 90, 91), ("call", 106, 91)):
            yield european(f"Heston, {label}: European", right, strike, days, [1], type="vanilla", model=model)
        value = partial(_heston_bermudan, "put", 105, list(range(14, 85, 14)), model)
        terms = {"type": "vanilla", "right": "put", "strike": 105, "exercise": {"first_step": 1}}
        yield _known(f"Heston, {label}: Bermudan", value, model, 84, 6, **terms)


def _smiling(spots: Any) -> Any:
    """From 16 % at the money to about 50 % on both sides."""
    return 0.16 + 0.4 * np.tanh((np.log(spots / 100) / 0.09) ** 2)


def _skewed(spots: Any) -> Any:
    return 0.26 - 0.16 * np.tanh(np.log(spots / 98) / 0.06)


def _under_local_volatility() -> Iterator[Known]:
    strikes = [94, 96, 98, 100, 102, 104, 106]
    for label, days, row, wanted in (
        (
            "steep smile",
            30,
            [0.24, 0.215, 0.197, 0.19, 0.197, 0.215, 0.24],
            (("call", 100), ("put", 96), ("call", 104)),
        ),
        ("steep skew", 7, [0.33, 0.285, 0.24, 0.2, 0.175, 0.17, 0.18], (("put", 98), ("call", 100))),
    ):
        surface = {"times": [days / 365], "strikes": strikes, "values": [row]}
        model = {"type": "local_volatility", "spot": 100, "rate": _RATE, "surface": surface}
        for right, strike in wanted:
            value = exactly(
                closed_forms.black_scholes(right, 100, strike, days / 365, _RATE, row[strikes.index(strike)])
            )
            terms = {"type": "vanilla", "right": right, "strike": strike, "exercise": _EUROPEAN}
            yield _known(f"Quoted {label}: European", value, model, days, 1, **terms)
    # Gatheral's SVI, unrounded. The fit cannot quite follow its sharp turn, so the interval must allow for the miss.
    away = np.log(np.arange(90, 110) / 100)
    row = np.sqrt((0.002 + 0.015 * (np.hypot(away, 0.01) - 0.7 * away)) * 365 / 30).tolist()
    surface = {"times": [30 / 365], "strikes": list(range(90, 110)), "values": [row]}
    model = {"type": "local_volatility", "spot": 100, "rate": _RATE, "surface": surface}
    for strike in (100, 103):
        value = exactly(closed_forms.black_scholes("call", 100, strike, 30 / 365, _RATE, row[strike - 90]))
        terms = {"type": "vanilla", "right": "call", "strike": strike, "exercise": _EUROPEAN}
        yield _known("Quoted sharp turn: European", value, model, 30, 1, **terms)
    for label, volatility in (("smile", _smiling), ("skew", _skewed)):

        def quote(right: str, strike: float, years: float, volatility: Any = volatility) -> float:
            return float(smiles.under_local_volatility(right, strike, [0, years], 100, _RATE, volatility, 3_201))

        surface = smiles.surface_of(quote, [7 / 365, 14 / 365, 28 / 365], list(range(88, 109, 2)), 100, _RATE)
        model = {"type": "local_volatility", "spot": 100, "rate": _RATE, "surface": surface}
        value = partial(smiles.under_local_volatility, "put", 102, np.linspace(0, 28 / 365, 9), 100, _RATE, volatility)
        terms = {"type": "vanilla", "right": "put", "strike": 102, "exercise": {"first_step": 1}}
        yield _known(f"Local {label}: Bermudan", value, model, 28, 8, **terms)


@cache
def smile_values() -> list[Known]:
    return [*_under_heston(), *_under_local_volatility()]

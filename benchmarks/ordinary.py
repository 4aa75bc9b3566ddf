"""Random requests of the kind that a desk sends every day."""

import math
import random

from benchmarks.common import Json


def ordinary_request(seed: int) -> Json:
    draw = random.Random(seed)
    kind = draw.choice(
        ["moving_average"] * 3 + ["swing"] * 2 + ["asian", "vanilla", "lookback_warrant", "reset_warrant"]
    )
    years, steps = draw.choice([0.1, 0.25, 0.5, 1, 1, 2, 3]), draw.choice([5, 12, 21, 26, 52, 63, 126])
    right, reverting = draw.choice(["call", "put"]), draw.random() < (0.7 if kind == "swing" else 0.2)
    model = _asset(draw, years, reverting) | {"rate": round(draw.uniform(-0.005, 0.07), 4)}
    deviation = model["volatility"] * math.sqrt(min(years, 0.5 / model["reversion"]) if reverting else years)
    strike = round(100 * math.exp(draw.uniform(-1.3, 1.3) * min(deviation, 0.25)), 1)
    contract: Json = {"type": kind, "right": right, "strike": strike, "schedule": {"maturity": years, "steps": steps}}
    if kind in ("moving_average", "asian", "swing") and draw.random() < 0.55:
        contract["strike"] = "floating"
    if kind == "swing":
        contract["max_exercises"] = most = draw.randint(2, max(min(steps // 2, 30), 2))
        contract["min_exercises"] = draw.choice([0, 0, most // 3])
    if kind != "vanilla" and (kind != "swing" or contract["strike"] == "floating"):
        contract |= _average(draw, contract, deviation / math.sqrt(steps))
        if contract["strike"] == "floating" and draw.random() < (0.6 if kind == "swing" else 0.2):
            index = _asset(draw, years, reverting and draw.random() < 0.5)
            model["index"] = index | {"correlation": round(draw.uniform(-0.2, 0.9), 2)}
    if kind != "swing" and draw.random() < 0.15:
        contract["exercise"] = {"style": "european"}
    return {"contract": contract, "model": model}


def _asset(draw: random.Random, years: float, reverting: bool) -> Json:
    if not reverting:
        volatility, dividend_yield = round(draw.uniform(0.1, 0.6), 3), draw.choice([0, 0.02, 0.05])
        return {"type": "black_scholes", "spot": 100, "volatility": volatility, "dividend_yield": dividend_yield}
    times, season = [years * pillar / 6 for pillar in range(7)], draw.uniform(-0.12, 0.12)
    forward = {
        "times": times,
        "values": [round(100 * (1 + season * math.sin(2 * math.pi * time)), 2) for time in times],
    }
    volatility, reversion = round(draw.uniform(0.3, 1.0), 3), draw.choice([1.5, 4, 10])
    return {"type": "mean_reverting", "forward": forward, "volatility": volatility, "reversion": reversion}


def _average(draw: random.Random, contract: Json, daily: float) -> Json:
    kind, steps = contract["type"], contract["schedule"]["steps"]
    terms: Json = {"averaging": "geometric"} if draw.random() < 0.15 else {}
    window = draw.randint(2, max(steps // 4, 2))
    if kind in ("moving_average", "swing"):
        terms |= {"window": window, "lag": draw.choice([0, 0, draw.randint(1, max(steps // 6, 1))])}
        terms |= {"weights": "trapezoid"} if window > 2 and draw.random() < 0.15 else {}
        terms |= {"reset_every": draw.choice([1, 1, max(steps // 12, 1)])} if kind == "swing" else {}
    elif kind != "asian":
        sign = 1 if contract["right"] == "call" else -1
        levels = [round(contract["strike"] * (1 - sign * 0.04 * step), 2) for step in (1, 2, 3)]
        terms |= {"window": min(window, 6), "last_reset_step": draw.randint(window, max(steps // 2, window))}
        terms |= {"levels": levels} if kind == "reset_warrant" else {"strike_limit": levels[-1]}
    if draw.random() < 0.35:
        walk = [100.0]
        for _ in range(window + terms.get("lag", 0) - 1):
            walk.append(round(walk[-1] * math.exp(draw.gauss(0, daily)), 2))
        terms["past_fixings"] = walk[::-1]
    return terms

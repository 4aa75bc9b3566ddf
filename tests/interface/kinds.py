"""A request for each kind of contract and model, and for each thing that can be asked beside the price."""

from tests.cases import DIVIDENDS, HESTON, JUMPS, LOCAL, request

_DATED = {"valuation_date": "2027-01-15", "expiry": "2027-02-05"}
_HISTORY = {"dates": [f"2027-01-{day}" for day in range(11, 16)], "values": [99, 102, 101, 98, 100]}
_REVERTING = {"type": "mean_reverting", "forward": 100, "volatility": 0.5, "reversion": 4, "rate": 0.05}
_FACTORS = {
    "type": "multi_factor",
    "rate": 0.03,
    "forward": {"dates": ["2027-01-01", "2027-02-01", "2027-03-01"], "values": [100, 104, 98], "interpolation": "flat"},
    "factors": [{"volatility": 1.2, "reversion": 30}, {"volatility": 0.35}],
}
_INDEX = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "correlation": 0.4}
_FORMULA = {"strike": "floating", "formula": {"months": 1}, "past_months": {"2026-12": 97}}

KINDS = {
    "moving average on a history": request(window=3, schedule=_DATED, past_fixings=_HISTORY),
    "asian on a history": request("asian", schedule=_DATED, past_fixings=_HISTORY),
    "bermudan on listed dates": request(
        "vanilla",
        right="put",
        schedule={"valuation_date": "2027-01-15", "dates": ["2027-02-15", "2027-03-15", "2027-04-15"]},
        exercise={"style": "bermudan", "dates": ["2027-02-15"]},
        settlement_days=2,
    ),
    "lookback warrant with dividends": request("lookback_warrant", steps=8, model={"dividends": DIVIDENDS}),
    "reset warrant with jumps": request("reset_warrant", steps=8, levels=[97, 94], model={"jumps": JUMPS}),
    "buy-back": request("share_repurchase", steps=8, notional=1e6, discount=0.01, floor=90, cap=110),
    "counted swing": request("swing", steps=8, min_exercises=1, model=_REVERTING),
    "swing in quantities": request(
        "swing",
        schedule=_DATED,
        quantities={"daily_min": 1, "daily_max": 10, "total_min": 95, "total_max": 120, "shortfall_penalty": 2},
        model=_FACTORS,
    ),
    "month-ahead formula": request(
        "swing",
        schedule=_DATED,
        past_fixings=[100] * 11,
        model=_FACTORS | {"index": {"type": "month_ahead"}},
        **_FORMULA,
    ),
    "swing with periods and banks": request(
        "swing",
        schedule=_DATED,
        strike={"dates": ["2027-01-01", "2027-02-01"], "values": [100, 103]},
        quantities={
            "daily_max": {"dates": ["2027-01-01", "2027-02-01"], "values": [10, 20]},
            "periods": [{"every": "month", "min": 60}],
            "make_up": {"balance": 10},
            "carry_forward": {},
        },
        payment_day=20,
        model=_FACTORS,
    )
    | {"decision": True},
    "named indices": request(
        "swing",
        schedule=_DATED,
        strike="floating",
        formula={"months": 1, "slopes": {"oil": 0.6, "coal": 0.4}},
        past_months={"oil": {"2026-12": 97}, "coal": {"2026-12": 101}},
        past_fixings={"oil": [100] * 11, "coal": [99] * 11},
        model=_FACTORS
        | {
            "indices": dict.fromkeys(("oil", "coal"), _INDEX | {"correlation": [0.1, 0.4]}),
            "index_correlations": [[1, 0.5], [0.5, 1]],
        },
        greeks=["index_delta", "factor_vega"],
    ),
    "seasonal factors": request(
        "swing",
        schedule=_DATED,
        model=_FACTORS
        | {
            "factors": [
                {"volatility": 0.3, "seasonal_peak": "2027-02-01"},
                {"volatility": 0.2, "loading": _FACTORS["forward"] | {"values": [1, 0, -0.5]}},
                {"volatility": 1.2, "reversion": 30, "loading": 0.5},
            ]
        },
    )
    | {"distribution": True},
    "index": request("asian", steps=8, strike="floating", model={"index": _INDEX}, greeks=["delta", "correlation"]),
    "heston": request("vanilla", steps=4, model=HESTON),
    "local volatility": request("vanilla", schedule={"times": [0.05, 0.1]}, model=LOCAL),
    "beside the price": request("vanilla", right="put", steps=4, greeks=["delta", "gamma"], method={"continuous": True})
    | {"buckets": ["vega"], "scenarios": [{"label": "down", "spot": -0.1}], "decision": True, "label": "=A1"},
    "solve": request("vanilla", steps=4) | {"solve": {"for": "/model/volatility", "price": 5}},
    "laguerre": request(steps=8, method={"engine": "laguerre"}),
}

"""Snell's calibration of Heston's and Bates's models, beside QuantLib's as its test suite runs it.

SNELL_DAX_QUOTES may name a CSV file of that suite's DAX quotes of 5 July 2002, with the columns days, strike,
implied_vol and zero_rate. Without it the quotes are generated, on a similar grid.
"""

import csv
import os
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import QuantLib as ql  # noqa: N813

from benchmarks.common import table
from snell.calibration.calibrator import calibrate_request
from snell.spec.calibration.request import parse_calibration

_SPOT, _TODAY = 4468.17, ql.Date(5, 7, 2002)
_TURNS = 9
_NODES = 64  # of QuantLib's Gauss-Laguerre rule
# In QuantLib's order: variance, reversion, long variance, vol of variance, correlation, then the jumps.
_STARTS = {
    "heston": (0.1, 1.0, 0.1, 0.5, -0.5),
    "bates": (0.0433, 1.0, 0.0433, 1.0, 0.0, 1.1098, -0.1285, 0.1702),
}
# The generated quotes have the real ones' Bates parameters, and noise as large as that fit's errors.
_LIKE_THE_DAX, _NOISE = (0.14, 9.5, 0.031, 0.87, -0.54, 0.3, -0.27, 0.27), 0.006


class Quotes(NamedTuple):
    days: list[int]
    rates: list[float]
    strikes: list[float]
    values: list[list[float]]


def _read(path: Path) -> Quotes:
    """Days are rounded to weeks, as in QuantLib's test. Each expiry keeps its own zero rate."""
    rows = list(csv.DictReader(path.read_text().splitlines()))
    cells = {(int(row["days"]), float(row["strike"])): float(row["implied_vol"]) for row in rows}
    rates = dict(sorted((int(row["days"]), float(row["zero_rate"])) for row in rows))
    strikes = sorted({strike for _, strike in cells})
    values = [[cells[days, strike] for strike in strikes] for days in rates]
    return Quotes([(days + 3) // 7 * 7 for days in rates], list(rates.values()), strikes, values)


def _generated() -> Quotes:
    days, strikes = [14, 42, 77, 168, 259, 343, 525, 700], np.linspace(3400, 5600, 13).tolist()
    flat = Quotes(days, [0.036] * len(days), strikes, [[0.3] * len(strikes)] * len(days))
    _, helpers = _set_up(flat, _LIKE_THE_DAX)
    values = 0.3 + np.array([each.calibrationError() for each in helpers])
    values += np.random.default_rng(0).normal(0, _NOISE, len(values))
    return flat._replace(values=values.reshape(len(days), -1).tolist())


def _set_up(quotes: Quotes, parameters: tuple[float, ...]) -> tuple[ql.HestonModel, list[ql.HestonModelHelper]]:
    ql.Settings.instance().evaluationDate = _TODAY
    dates, count = [_TODAY + days for days in (0, *quotes.days)], ql.Actual365Fixed()
    rates = ql.YieldTermStructureHandle(ql.ZeroCurve(dates, [quotes.rates[0], *quotes.rates], count))
    no_yield = ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, 0.0, count))
    market = rates, no_yield, ql.QuoteHandle(ql.SimpleQuote(_SPOT))
    if len(parameters) == len(_STARTS["heston"]):
        model = ql.HestonModel(ql.HestonProcess(*market, *parameters))
        engine = ql.AnalyticHestonEngine(model, _NODES)
    else:
        model = ql.BatesModel(ql.BatesProcess(*market, *parameters))
        engine = ql.BatesEngine(model, _NODES)
    helpers, error = [], ql.BlackCalibrationHelper.ImpliedVolError
    for days, row in zip(quotes.days, quotes.values, strict=True):
        for strike, value in zip(quotes.strikes, row, strict=True):
            term, quote = ql.Period(days, ql.Days), ql.QuoteHandle(ql.SimpleQuote(value))
            helpers.append(ql.HestonModelHelper(term, ql.NullCalendar(), _SPOT, strike, quote, rates, no_yield, error))
            helpers[-1].setPricingEngine(engine)
    return model, helpers


def _by_quantlib(quotes: Quotes, kind: str) -> float:
    """The sum of squared errors, in points."""
    model, helpers = _set_up(quotes, _STARTS[kind])
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return float(sum((100 * each.calibrationError()) ** 2 for each in helpers))


def _by_snell(quotes: Quotes, kind: str) -> float:
    times = [days / 365 for days in quotes.days]
    market = {"spot": _SPOT, "rate": {"times": times, "values": quotes.rates}}
    surface = {"times": times, "strikes": quotes.strikes, "values": quotes.values}
    fit = calibrate_request(parse_calibration({"type": kind, "market": market, "surface": surface}), threads=1).fit
    return (100 * fit.rms_error) ** 2 * len(fit.quotes)


def _row(name: str, quotes: Quotes, kind: str) -> list[str]:
    seconds: dict[Callable[[Quotes, str], float], list[float]] = {_by_snell: [], _by_quantlib: []}
    squares = [fit(quotes, kind) for fit in seconds]  # which also warms each up
    for _ in range(_TURNS):
        for fit, times in seconds.items():
            started = time.thread_time()
            fit(quotes, kind)
            times.append(time.thread_time() - started)
    ours, theirs = map(statistics.median, seconds.values())
    timings = [f"{1000 * ours:.0f} ms", f"{1000 * theirs:.0f} ms", f"{theirs / ours:.1f}"]
    return [name, kind.title(), *(f"{each:.1f}" for each in squares), *timings]


def calibrations() -> str:
    surfaces = {"Generated, like the DAX": _generated()}
    if path := os.environ.get("SNELL_DAX_QUOTES"):
        surfaces["DAX, 5 July 2002 (Sepp)"] = _read(Path(path))
    headings = ["Quotes", "Model", "Snell's squared errors", "QuantLib's", "Snell", "QuantLib", "Times as fast"]
    rows = [_row(name, quotes, kind) for name, quotes in surfaces.items() for kind in _STARTS]
    return f"""## Calibration

8 expiries of 13 strikes, with errors in points of volatility. Both libraries run in this process on one thread, taking
turns; times are the median processor time of {_TURNS}. Snell's include validation, three starts (four for Bates) and
the parameters' ranges. QuantLib runs Levenberg-Marquardt from one start, with its analytic engine on {_NODES} nodes.

{table(headings, rows)}
"""


if __name__ == "__main__":
    print(calibrations())

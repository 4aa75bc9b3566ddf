"""The volatilities of options on futures, as quoted and as the factors imply them."""

import datetime as dt

import numpy as np

from snell.arrays import Doubles
from snell.calibration.gas.factors import YEAR, Factors, Strips
from snell.calibration.gas.measures import TINY_VARIANCE, Measure, Source
from snell.spec.answers.fit import FittedQuote
from snell.spec.calibration.gas import GasCalibration
from snell.spec.market.curves import held, is_flat, pillars
from snell.spec.market.deliveries import days_of, name_of


def _daily_forwards(request: GasCalibration, first: dt.date, last: dt.date) -> Doubles:
    schedule, forward = request.schedule(), request.market.forward
    times = ((first - schedule.valuation_date).days + np.arange((last - first).days + 1)) / YEAR
    curve = pillars(forward, schedule)
    return held(*curve, times) if is_flat(forward) else np.interp(times, *curve)


def option_source(request: GasCalibration) -> Source:
    """A future is taken to be lognormal, with each day's share of it kept at what today's curve gives."""
    options, today = request.options or [], request.schedule().valuation_date
    periods = [days_of(option.delivery) for option in options]
    first_days = np.array([first.toordinal() for first, _ in periods])
    strips = Strips(first_days, [_daily_forwards(request, *period) for period in periods])
    expiries = np.array([option.expiry.toordinal() for option in options], dtype=np.float64)
    lives = expiries - today.toordinal()

    def model(factors: Factors) -> Doubles:
        exposures = strips.exposures(factors)
        variance = np.einsum("nti,ntij,ntj->nt", exposures, factors.built_up(first_days - expiries, lives), exposures)
        return np.asarray(np.sqrt(np.maximum(variance, TINY_VARIANCE) * YEAR / lives[:, None]))

    measures = []
    for option, life in zip(options, lives, strict=True):
        name = name_of(option.delivery)
        quote = FittedQuote(time=life / YEAR, date=option.expiry, delivery=name, quote=option.volatility, model=0)
        measures.append(Measure("options", option.volatility, f"the option on {name} to {option.expiry}", quote))
    return Source(measures, model)

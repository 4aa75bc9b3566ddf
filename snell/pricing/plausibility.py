"""Warnings about inputs that are valid, but are probably mistakes."""

from collections.abc import Iterator

import numpy as np

from snell.models.market import Market
from snell.pricing.store_checks import store_warnings
from snell.pricing.surface_checks import surface_warnings
from snell.spec.answers.result import Notice
from snell.spec.dates.dated import DatedSchedule
from snell.spec.dates.exchanges import last_known_year
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.assets import UNDERLYING
from snell.spec.market.curves import Curve, pillars
from snell.spec.requests.request import Request
from snell.spec.today.strikes import first_delivery
from snell.spec.trade.quantities import ByDate
from snell.spec.trade.storage import Storage
from snell.spec.trade.swing import Swing
from snell.spec.trade.terms import AverageOptionTerms, AverageTerms

_HIGH_RATE = 0.25  # a larger rate or yield was probably written as a percentage
_ONE_DIVIDEND = 0.1  # of the spot: a yield that adds up to no more may stand for one dividend that is near
_LOW_VOLATILITY, _HIGH_VOLATILITY = 0.01, 3.0  # outside these, a volatility is probably off by a factor of 100
_MOST_DIVIDENDS = 0.7  # of the spot
_ALL_CALENDARS_KNOWN_TO = 2027  # up to this year, no calendar needs to be looked up
_LARGE_DAY = 20  # beside a daily quantity this large, a minimum of at most 1 was probably meant as a share
_FAR = 4.0  # a strike or a fixing gets a warning if it is above this many times the spot, or below the spot over this
_FAR_IN_TIME = 10.0  # the same for a price that is long ago or far ahead


def implausible(request: Request, market: Market) -> Iterator[Notice]:
    yield from _stale_market(request)
    yield from _percentages(request, market)
    yield from _scales(request, market)
    yield from _equity(request, market)
    if isinstance(request.contract, Swing):
        yield from _swing_terms(request.contract)
    elif isinstance(request.contract, Storage):
        yield from store_warnings(request.contract, market)
    yield from _calendar(request.contract.schedule)


def _stale_market(request: Request) -> Iterator[Notice]:
    model, schedule = request.model, request.contract.schedule
    if not (model.market_date and isinstance(schedule, DatedSchedule)) or request.contract.has_ended:
        return
    if not (days := (schedule.valuation_date - model.market_date).days):
        return
    message = (
        f"The model's market is of {model.market_date}, and the valuation date is {schedule.valuation_date}. "
        f"Its `{model.spot_field}` and curves are still that day's, unless you replaced them."
    )
    curves = {name: getattr(model, name, None) for name in ("rate", "dividend_yield", "forward", "volatility")}
    if shifted := [f"`{name}`" for name, curve in curves.items() if isinstance(curve, Curve) and curve.times]:
        message += (
            f" The `times` of {' and '.join(shifted)} count from the valuation date, so each pillar has moved by "
            f"{abs(days)} day{'s' * (abs(days) > 1)}."
        )
        if model.spot_field == "spot":
            message += " Any dividend that they imply has moved too, and may be missed or taken twice."
    message += (
        " Fit again, or give today's values and set `market_date` to today: in the request's `model`, or in a "
        "book's columns."
    )
    yield Notice(code="market_is_stale", message=message)


def _equity(request: Request, market: Market) -> Iterator[Notice]:
    if (paid := float((market.dividends / market.forward_before_dividends[0]).sum())) > _MOST_DIVIDENDS:
        message = f"The dividends are worth {100 * paid:.0f} % of the spot, and may take it to zero. Check their unit."
        yield Notice(code="dividends_near_spot", message=message)
    if request.model.type == "local_volatility":
        yield from surface_warnings(request.contract, request.model.surface, market)


def _swing_terms(terms: Swing) -> Iterator[Notice]:
    quantities, began = terms.quantities, first_delivery(terms)
    by_date = {"strike": terms.strike} | {name: getattr(quantities, name, None) for name in ("daily_min", "daily_max")}
    for name, curve in by_date.items():
        if began and isinstance(curve, ByDate) and len(dates := curve.dates or []) > 1 and dates[-1] < began:
            message = (
                f"Every date of `{name}` is before the first delivery, on {began}, so its last value, "
                f"{curve.values[-1]:.12g}, holds throughout. Check the curve's year."
            )
            yield Notice(code="curve_too_short", message=message)
    spans = terms.deliveries.spans if quantities else []
    if small := [span for span in spans if 0 < span.terms.min <= 1 and terms.full_volume >= _LARGE_DAY]:
        message = f"A minimum of {small[0].terms.min:g} is read as a quantity, and not as a share. Give the quantity."
        yield Notice(code="quantity_looks_like_share", message=message)


def _calendar(schedule: BaseSchedule) -> Iterator[Notice]:
    if not isinstance(schedule, DatedSchedule) or (year := schedule.step_dates()[-1].year) <= _ALL_CALENDARS_KNOWN_TO:
        return
    if year > (known := last_known_year(schedule.calendar)):
        message = f"The holidays of {schedule.calendar} are known only up to {known}. List later ones in `holidays`."
        yield Notice(code="calendar_incomplete", message=message)


def _percentages(request: Request, market: Market) -> Iterator[Notice]:
    for asset_name, spec in request.model.traded.items():
        prefix, asset = asset_name and f"{asset_name} ", market.assets[market.number_of(asset_name)]
        for name in ("rate", "dividend_yield"):
            times, rates = pillars(getattr(spec, name, 0.0), request.contract.schedule)
            if name == "dividend_yield" and np.abs(rates[-1]) < np.abs(rates).max():
                rates = np.where(np.abs(rates * times) > _ONE_DIVIDEND, rates, 0.0)
            if abs(rate := rates[np.abs(rates).argmax()]) > _HIGH_RATE:
                message = _as_percentage(prefix + name.replace("_", " "), rate)
                yield Notice(code=f"{name}_looks_like_percentage", message=message)
        if (most := asset.volatilities.max()) > _HIGH_VOLATILITY:
            yield Notice(code="volatility_looks_like_percentage", message=_as_percentage(f"{prefix}volatility", most))
        elif (low := asset.volatilities[(asset.volatilities > 0) & (asset.volatilities < _LOW_VOLATILITY)]).size:
            message = (
                f"The {prefix}volatility is only {100 * low[0]:g} %. For {1e4 * low[0]:g} %, write {100 * low[0]:g}."
            )
            yield Notice(code="volatility_looks_divided_twice", message=message)


def _as_percentage(name: str, value: float) -> str:
    return f"The {name} of {value:g} means {100 * value:g} %. For {value:g} %, write {value / 100:g}."


def _scales(request: Request, market: Market) -> Iterator[Notice]:
    """Warns of prices that are far from the spot, and so may be in another unit. Each kind gets one warning."""
    terms, prices = request.contract, dict(zip(market.names, market.unit * market.forward[:, 0], strict=True))
    spot, averaged = prices[UNDERLYING], prices[market.averaged[0]]
    comparisons: list[tuple[str, str, float, float, float]] = []  # kind, name, value, the spot, the largest ratio
    for name in ("floor", "cap"):
        if limit := getattr(terms, name, None):
            comparisons.append(("strike", f"The {name}", limit, averaged, _FAR))
    if isinstance(terms, Swing) and isinstance(terms.strike, ByDate):
        comparisons += [("strike", "A strike", extreme(terms.strikes.coming), spot, _FAR) for extreme in (min, max)]
    elif terms.fixed_strike:
        against = averaged if terms.type in ("moving_average", "asian") else spot
        comparisons.append(("strike", "The strike", terms.fixed_strike, against, _FAR))
    if isinstance(terms, AverageTerms) and (fixings := terms.known_fixings):
        comparisons.append(("fixings", "The newest past fixing", fixings[-1], averaged, _FAR))
        comparisons += [
            ("fixings", "A past fixing", extreme(fixings), averaged, _FAR_IN_TIME) for extreme in (min, max)
        ]
    if isinstance(terms, Swing) and (formula := terms.formula):
        indices = {name: prices[name] if name else averaged for name in formula.named_slopes}
        for name, months in terms.strikes.months.items():
            finished = [month.known for month in months.values() if not month.steps]
            what = f"A past month of {name}" if name else "A past month"
            comparisons += [("fixings", what, value, indices[name], _FAR) for value in finished]
        comparisons.append(
            ("strike", "The formula's price today", formula.price(indices) / terms.multiplier, spot, _FAR)
        )
    elif isinstance(terms, AverageOptionTerms) and terms.floating:
        comparisons.append(
            ("strike", "The floating strike over its multiplier", averaged / terms.multiplier, spot, _FAR)
        )
    for asset, spec in request.model.traded.items():
        today = prices[asset]
        forwards = pillars(getattr(spec, "forward", today), terms.schedule)[1]
        comparisons += [
            ("forward", "A forward", extreme, today, _FAR_IN_TIME) for extreme in (forwards.min(), forwards.max())
        ]
    warned = set()
    for kind, name, value, against, far in comparisons:
        if not 1 / far <= value / against <= far and kind not in warned:
            warned.add(kind)
            message = f"{name} is {value:.10g}, where the spot is {against:.10g}. Check its unit and its decimal mark."
            yield Notice(code=f"{kind}_far_from_spot", message=message)

"""The markets that lead from an earlier day's to today's, one kind of input at a time."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from snell.spec.changes.bumps import Market
from snell.spec.dates.dated import DatedSchedule
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.assets import UNDERLYING, BaseAsset, BaseMarket
from snell.spec.market.curves import Curve, as_curve

_PRICES = {"spot", "forward"}
_NOT_VOLATILITY = {"type", *_PRICES, "dividend_yield", "dividends", *BaseMarket.model_fields}


def carried_forward(model: Market, then: BaseSchedule, now: BaseSchedule) -> Market:
    """The earlier market, as it was written, read on today's date. Only the dividends gone ex since lower its spot."""
    if not (isinstance(then, DatedSchedule) and isinstance(now, DatedSchedule)):
        return model
    changes = {name: dict(_aged(asset, now)) for name, asset in model.assets.items()}
    if paid := dividends_between(model, then, now.valuation_date):
        changes[UNDERLYING]["spot"] = dict(model)["spot"] - paid
    return model.with_changes(changes)


def dividends_between(model: BaseMarket, then: DatedSchedule, day: Any) -> float:
    dividends = getattr(model, "dividends", None) or ()
    return float(sum(each.amount for each in dividends if each.date and then.valuation_date < each.date <= day))


def _aged(asset: BaseAsset, now: DatedSchedule) -> Iterator[tuple[str, Any]]:
    """The fields that lose what is past."""
    for name, value in vars(asset).items():
        if name == "forward":  # quotes were turned into a curve as of their own day
            yield name, as_curve(value)
        elif isinstance(value, Curve) and value.dates and not value.may_start_earlier:
            past = sum(day < now.valuation_date for day in value.dates)
            left = {"dates": value.dates[past:], "values": value.values[past:]}
            yield name, value.model_copy(update=left) if left["dates"] else value.values[-1]
        elif name == "smiles" and value and value[0].date:
            years = now.years_to([smile.date for smile in value], "")
            live = tuple(smile._replace(years=left) for smile, left in zip(value, years, strict=True) if left > 1e-6)
            yield name, live


def with_prices_of(model: Market, today: BaseMarket) -> Market:
    return _taking(model, today, lambda name, old, new: _PRICES)


def with_volatilities_of(model: Market, today: BaseMarket) -> Market:
    def fields(name: str, old: BaseAsset, new: BaseAsset) -> Collection[str]:
        if type(old) is not type(new) or old.factor_count != new.factor_count:
            return ()
        return vars(old).keys() - _NOT_VOLATILITY - ({"correlation"} if name != UNDERLYING else set())

    return _taking(model, today, fields)


def with_rate_of(model: Market, today: BaseMarket) -> Market:
    return model.model_copy(update={"rate": today.rate})


def _taking(model: Market, today: BaseMarket, fields: Callable[[str, BaseAsset, BaseAsset], Collection[str]]) -> Market:
    """A copy in which each asset has today's value of these fields, where today's asset of that name has them too."""
    changes: dict[str, dict[str, Any]] = {name: {} for name in model.assets}
    for name, old in model.assets.items():
        if new := today.assets.get(name):
            shared = set(fields(name, old, new)) & vars(old).keys() & vars(new).keys()
            changes[name] = {field: as_curve(vars(new)[field]) for field in shared}
    return model.with_changes(changes)


def are_alike(one: BaseMarket, other: BaseMarket) -> bool:
    """Whether they give the same prices, however each was written."""

    def essence(model: BaseMarket) -> tuple[Any, ...]:
        curves = with_prices_of(model, model).model_dump(exclude_none=True, exclude={"market_date", "surface"})
        return curves, list(model.assets), [each[1:6] for each in getattr(model, "smiles", ())]

    return essence(one) == essence(other)

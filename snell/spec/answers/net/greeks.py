"""Adds up Greeks, where they are with respect to the same thing."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, get_args

from snell.spec.answers.net.figures import GreekTotal
from snell.spec.answers.net.positions import Group, Position, trades
from snell.spec.answers.result import Notice
from snell.spec.answers.used import AssetUsed
from snell.spec.requests.risk import OF_INDEX, GreekName

IN_MONEY = ("rho", "theta")  # a currency has one rate and one clock, whatever the underlying
_PER_UNIT_OF_PRICE = ("delta", "gamma", "vanna")
_OF_VOLATILITY = ("vega", "volga", "vanna")
_IN_CASH = {"delta": 1, "gamma": 2}  # the power of the price that turns each into money
# Prices within this share of each other count as one. That moves a net delta by less than its usual error.
_SAME_PRICE = 1e-3
_ORDER = {kind: place for place, kind in enumerate(get_args(GreekName))}


class NetGreeks(NamedTuple):
    greeks: dict[str, GreekTotal]
    warnings: list[Notice]
    price: float | None = None


def money_greeks(group: Group) -> dict[str, GreekTotal]:
    return {key: total for key in IN_MONEY if (total := _sum(group, group.open, key))}


def greeks_of_underlying(group: Group) -> NetGreeks:
    """For rows that are known to have one underlying."""
    keys = [key for key in keys_in(group.live) if kind_of(key) not in (*OF_INDEX, *IN_MONEY)]
    withheld, warnings = set[str](), list[Notice]()

    priced = _having(group.live, _PER_UNIT_OF_PRICE)
    assets = [(each, asset) for each in priced if (asset := each.underlying)]
    if difference := _difference(assets):
        withheld.update(_PER_UNIT_OF_PRICE)
        message = (
            f"Delta, gamma and vanna are not added, since they are per unit of different prices: {difference}. "
            "`cash_delta` and `cash_gamma` are for a move of all those prices by the same share."
        )
        warnings.append(Notice(code="prices_differ", message=message))
    elif len(priced) > 1 and (unknown := [each for each in priced if not each.underlying]):
        message = (
            f"An earlier release priced {trades(unknown)}, and did not record the spot or forward. "
            "The net delta and gamma hold only if all rows had the same one; price the book again to check."
        )
        warnings.append(Notice(code="prices_unknown", message=message))

    models = {asset.model for each in _having(group.live, _OF_VOLATILITY) if (asset := each.underlying)}
    if len(models) > 1:
        message = (
            f"The net vega adds rows under {' and '.join(sorted(models))}, whose volatilities are different inputs. "
            "It holds if each row's own volatility moves by the same amount."
        )
        warnings.append(Notice(code="models_differ", message=message))

    factors = [key for key in keys if kind_of(key) == "factor_vega"]
    if len(_having(group.live, factors[:1])) != len(_having(group.live, factors[-1:])):
        withheld.update(factors)
        message = "`factor_vega` is not added, since the rows' models have different numbers of factors."
        warnings.append(Notice(code="factors_differ", message=message))

    totals = {key: _sum(group, group.live, key) for key in keys if key not in withheld}
    totals |= {f"cash_{key}": _sum(group, group.live, key, power) for key, power in _IN_CASH.items() if key in keys}
    greeks = {key: total for key, total in totals.items() if total} | money_greeks(group)
    return NetGreeks(greeks, warnings, assets[0][1].price if assets and not difference else None)


def greeks_of_indices(group: Group) -> NetGreeks:
    """Those of each named index, such as `index_delta.gasoil`. A name is all that says that two indices are one."""
    greeks, warnings = {}, []
    readers = readers_by_index(group)
    for key in (key for key in keys_in(group.live) if kind_of(key) in OF_INDEX and "." in key):
        name = key.partition(".")[2]
        exposed = readers.get(name, [])
        assets = [(each, asset) for each in _having(exposed, [key]) if (asset := each.indices[name])]
        if kind_of(key) == "index_delta" and (difference := _difference(assets)):
            message = f"`{key}` is not added, since it is per unit of different prices: {difference}."
            warnings.append(Notice(code="prices_differ", message=message))
        elif total := _sum(group, exposed, key):
            greeks[key] = total
    if unnamed := [
        each for each in group.live if _having([each], OF_INDEX) or "index_delta" in (each.result.buckets or ())
    ]:
        message = (
            f"The index of {trades(unnamed)} has no name, so its Greeks and hedges are in no net figure. "
            "To add them up, give it a name under `indices`."
        )
        warnings.append(Notice(code="index_unnamed", message=message))
    return NetGreeks(greeks, warnings)


def readers_by_index(group: Group) -> dict[str, list[Position]]:
    readers: dict[str, list[Position]] = {}
    for position in group.live:
        for name in position.indices:
            readers.setdefault(name, []).append(position)
    return readers


def kind_of(key: str) -> str:
    return key.partition(".")[0]


def keys_in(positions: Sequence[Position]) -> list[str]:
    keys = dict.fromkeys(key for each in positions for key in each.result.greeks or ())
    return sorted(keys, key=lambda key: _ORDER.get(kind_of(key), len(_ORDER)))


def _having(positions: Sequence[Position], keys: Collection[str]) -> list[Position]:
    return [each for each in positions if each.result.greeks and not each.result.greeks.keys().isdisjoint(keys)]


def _difference(assets: Sequence[tuple[Position, AssetUsed]]) -> str | None:
    """In words, two rows whose deltas are to different things. None if all are to the same."""

    def pairs() -> Iterator[tuple[tuple[Position, AssetUsed], ...]]:
        yield from ((assets[0], each) for each in assets if each[1].quoted != assets[0][1].quoted)
        low, high = (pick(assets, key=lambda each: each[1].price) for pick in (min, max))
        if high[1].price > low[1].price * (1 + _SAME_PRICE):
            yield low, high

    pair = next(pairs(), ()) if assets else ()
    return ", and ".join(f"{trades([each])} has a {asset.quoted} of {asset.price:.8g}" for each, asset in pair) or None


def _sum(group: Group, exposed: Sequence[Position], key: str, power: int = 0) -> GreekTotal | None:
    """Quantity × the Greek × the row's own price to that power. None if no row has it."""
    values, errors = {}, []
    for position in exposed:
        if not (position.result.greeks and (greek := position.result.greeks.get(key))):
            continue
        size = position.quantity
        if power:
            if not (asset := position.underlying):
                continue
            size *= asset.price**power
        values[position.row] = size * greek.value
        errors.append(abs(size) * greek.std_error)
    if not values:
        return None
    return GreekTotal(
        value=math.fsum(values.values()), std_error=math.fsum(errors), left_out=group.left_out(exposed, values)
    )

"""The spot, rates and dividend yields of a share, from the columns beside its quotes and from the user's options."""

import math
from collections.abc import Callable, Mapping
from statistics import median
from typing import Any

from snell.errors import invalid
from snell_service.books.quotes.expiries import years_to
from snell_service.books.quotes.surfaces import QuotedSurface

_MOST_STRIKE_RATIO = 4  # the middle strike of a real surface is nearer to the spot than this factor

ByTime = dict[float, float]


def share_market(quotes: QuotedSurface, given: Mapping[str, float]) -> dict[str, Any]:
    """`given` may have `spot`, `rate` and `dividend_yield`. Each may come from there or from a column, not both."""
    table, market = quotes.table, dict[str, Any](given)
    if given.get("spot", 1) <= 0:
        raise invalid("", "--spot: Use a price above 0")
    for name in given:
        if (column := table.column(name)) is not None:
            raise table.fault(f"--{name.replace('_', '-')} gives this too; drop it, or use --ignore", column=column)
    if (column := table.column("spot")) is not None:
        market["spot"] = table.one_value(column, table.amounts(column))
    curves = {name: _by_time(quotes, name, table.rates) for name in ("rate", "dividend_yield") if table.has(name)}
    if table.has("forward"):
        _match_forwards(quotes, market, curves)
    for name, curve in curves.items():
        values = list(curve.values())
        market[name] = values[0] if len(set(values)) == 1 else {"times": list(curve), "values": values}
    for name in ("spot", "rate"):
        if name not in market:
            raise table.fault(f"The {name} is missing; give --{name}, or a column headed `{name}`")
    strikes = [quote["strike"] for quote in quotes.surface.get("quotes", ())]
    if strikes and not 1 / _MOST_STRIKE_RATIO < median(strikes) / market["spot"] < _MOST_STRIKE_RATIO:
        detail = f"Strikes around {median(strikes):g} are far from the spot of {market['spot']:g}; check the spot"
        raise table.fault(f"{detail}, or head them `Moneyness` if they are shares of it")
    return market


def _by_time(quotes: QuotedSurface, role: str, read: Callable[[int], list[float | None]]) -> ByTime:
    """A column that has one value for each expiry, which may be written in only one of its rows."""
    table, column, values = quotes.table, quotes.table.need(role), ByTime()
    times = [years_to(expiry, quotes.today) for expiry in quotes.expiries]
    for row, time, value in zip(table.rows, times, read(column), strict=True):
        if time <= 0:
            raise table.fault("This option has expired; remove the row, or check the valuation date", row.number)
        if value is not None and not math.isclose(values.setdefault(time, value), value, rel_tol=1e-6):
            raise table.fault("This expiry has another value above; give each expiry one", row.number, column)
    table.filled(column, [values.get(time) for time in times])
    return dict(sorted(values.items()))


def _match_forwards(quotes: QuotedSurface, market: dict[str, Any], curves: dict[str, ByTime]) -> None:
    """Add the curve, of dividend yields or else of rates, under which the model has the table's forwards."""
    table, forwards = quotes.table, _by_time(quotes, "forward", quotes.table.amounts)
    known = {name for name in ("rate", "dividend_yield") if name in market or name in curves}
    if min(forwards.values()) <= 0 or market.get("spot", 1) <= 0:
        raise table.fault("The spot and the forwards must be above 0", column=table.need("forward"))
    if len(known) == 2:
        detail = "The rate and the dividend yield set the forwards already; drop one of the three, or use --ignore"
        raise table.fault(detail, column=table.need("forward"))

    def at(name: str, time: float) -> float:
        return float(curves[name][time] if name in curves else market.get(name, 0.0))

    if "spot" not in market:
        time, forward = next(iter(forwards.items()))
        market["spot"] = forward * math.exp((at("dividend_yield", time) - at("rate", time)) * time)
        table.notes.append(f"With no --spot, the spot was taken from the first forward, as {market['spot']:.6g}.")
    growth = {time: math.log(forward / market["spot"]) / time for time, forward in forwards.items()}
    if "rate" in known:
        curves["dividend_yield"] = {time: at("rate", time) - each for time, each in growth.items()}
        table.notes.append("The dividend yields were set so that the model has these forwards.")
    elif any("price" in quote for quote in quotes.surface.get("quotes", ())) and not known:
        raise table.fault("Prices are discounted, so they need a rate; give --rate, or a column headed `rate`")
    else:
        curves["rate"] = {time: at("dividend_yield", time) + each for time, each in growth.items()}
        advice = "" if known else " That assumes no dividends. The fit is the same, but give --rate before you price."
        table.notes.append(f"With no --rate, the rates were set so that the model has these forwards.{advice}")

"""A surface of implied volatilities, and whether its quotes hold an arbitrage."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from snell.arrays import Doubles
from snell.spec import limits
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import Date, FieldError, Number, Price, Spec, Years, require_increasing

# How far a quote may be from its true value. If every quote is a whole percentage, that is half a point.
_FINE_ROUNDING, _COARSE_ROUNDING = 0.001, 0.005
_MIN_ARBITRAGE = 1e-7  # as a share of the forward; less may be numerical error
_Row = list[Annotated[Number, Field(ge=0.001, le=20), units.VOLATILITY]]


class Surface(Spec):
    """Black's implied volatilities of European options, on the forward after all dividends."""

    times: Annotated[list[Years] | None, About(label="Expiries", start="0.25 1")] = Field(
        None, min_length=1, max_length=limits.SURFACE_TIMES
    )
    """Increasing times to expiry."""
    dates: list[Date] | None = Field(None, min_length=1, max_length=limits.SURFACE_TIMES)
    """Increasing expiry dates, in place of `times`, when the schedule is dated."""
    strikes: Annotated[list[Price], About(start="80 100 120")] = Field(min_length=1, max_length=limits.SURFACE_STRIKES)
    """Increasing strikes."""
    values: Annotated[list[_Row], About(label="Implied volatilities", start="34 30 28\n33 30 28.5")] = Field(
        max_length=limits.SURFACE_TIMES
    )
    """One row for each time or date, with one volatility for each strike."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.times is None) == (self.dates is None):
            raise FieldError("times", "Give the surface either `times` or `dates`")
        name, expiries = ("times", self.times) if self.times else ("dates", self.dates or [])
        require_increasing(expiries, name)
        require_increasing(self.strikes, "strikes")
        if len(self.values) != len(expiries):
            raise FieldError("values", f"Give one row for each of the {len(expiries)} {name}")
        for place, row in enumerate(self.values):
            if len(row) != len(self.strikes):
                raise FieldError(f"values/{place}", f"Give one volatility for each of the {len(self.strikes)} strikes")
        return self

    def expiries(self, schedule: BaseSchedule, path: str = "") -> Doubles:
        times = np.array(self.times or schedule.years_to(self.dates or [], f"{path}/dates"))
        if (early := np.flatnonzero(np.diff(times, prepend=0.0) < 1e-6)).size:
            name = "times" if self.times else "dates"
            raise FieldError(f"{path}/{name}/{early[0]}", "No time passes before this expiry; remove its row")
        return times

    def name_of(self, row: int) -> str:
        return str(self.dates[row]) if self.dates else f"time {(self.times or [])[row]:g}"


class Forwards(NamedTuple):
    """The forward price at each expiry is before_dividends × (1 − paid)."""

    before_dividends: Doubles  # the forward if no cash dividend were paid
    paid: Doubles  # the cash dividends so far, as a share of that


def calls(strikes: Doubles, deviations: Doubles) -> Doubles:
    """Black's price of a call, undiscounted, on a forward of 1. A deviation is volatility × √years."""
    from scipy.special import ndtr  # imported late, since it is slow to load and a client never needs it

    score = deviations / 2 - np.log(strikes) / deviations
    return np.asarray(ndtr(score) - strikes * ndtr(score - deviations))


def refuse_arbitrage(surface: Surface, expiries: Doubles, forwards: Forwards, path: str) -> None:
    """Raise `FieldError` if the quotes allow a spread, butterfly or calendar arbitrage that rounding cannot explain.

    Call prices must fall with the strike, be convex in it, and rise with the expiry. So each quote, rounded down, must
    not lie above the convex hull of the quotes of its own or a later expiry, rounded up.
    """
    quotes, strikes = np.array(surface.values), np.array(surface.strikes)
    rounding = _COARSE_ROUNDING if np.allclose(quotes, quotes.round(2), rtol=0, atol=1e-9) else _FINE_ROUNDING
    earlier: list[tuple[int, Doubles, Doubles]] = []
    for row, (years, before_dividends, paid) in enumerate(zip(expiries, *forwards, strict=True)):
        # Prices are per unit of `before_dividends`. The share plus the dividends paid is then a martingale from 1, so
        # calls at the same `place`, which is the strike plus those dividends, can be compared across expiries.
        relative, kept = strikes / (before_dividends * (1 - paid)), 1 - paid
        least, most = (
            kept * calls(relative, np.maximum(quotes[row] + side * rounding, 1e-6) * years**0.5) for side in (-1, 1)
        )
        places = strikes / before_dividends + paid
        hull = _lower_hull(np.append(paid, places), np.append(kept, np.minimum.accumulate(most)))
        for quoted, at, prices in [(row, places, least), *earlier]:
            excess = np.where(at > paid, prices - np.interp(at, *hull), 0)
            if excess.max() > _MIN_ARBITRAGE:
                column = int(excess.argmax())
                after = int(np.searchsorted(hull[0], at[column]))
                others = strikes[np.isin(places, hull[0][max(after - 1, 0) : after + 1])]  # its neighbours on the hull
                kind, where = (
                    ("spread or butterfly", "") if quoted == row else ("calendar", f" at {surface.name_of(row)}")
                )
                raise FieldError(
                    f"{path}/values/{quoted}/{column}",
                    f"The quote of {quotes[quoted, column]:g} at {surface.name_of(quoted)}, "
                    f"strike {strikes[column]:g}, is too high beside "
                    f"those of strike {' and '.join(f'{each:g}' for each in others)}{where}: "
                    f"a {kind} arbitrage that "
                    f"rounding by {rounding:g} cannot explain. Correct one of them",
                )
        earlier.append((row, places, least))


def _lower_hull(places: Doubles, prices: Doubles) -> tuple[Doubles, Doubles]:
    """The points of the lower convex hull. Call prices are convex in the strike, so none can lie above it."""
    kept: list[int] = []
    for new in range(len(places)):
        while len(kept) > 1 and (prices[kept[-1]] - prices[kept[-2]]) * (places[new] - places[kept[-2]]) >= (
            prices[new] - prices[kept[-2]]
        ) * (places[kept[-1]] - places[kept[-2]]):
            kept.pop()
        kept.append(new)
    return places[kept], prices[kept]

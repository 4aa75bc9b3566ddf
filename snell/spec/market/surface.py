"""A surface of implied volatilities, as a client writes it: a grid, or a list of quotes."""

import datetime as dt
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from snell.spec import limits
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import Date, FieldError, Number, Price, Spec, Years, require_increasing

LEAST_VOLATILITY, MOST_VOLATILITY = 0.001, 20
_AXES = ("strikes", "moneyness", "deltas")


def _not_in_per_cent(value: Any) -> Any:
    if isinstance(value, int | float) and 1 <= value < 100:
        raise ValueError(f"Deltas are decimals between 0 and 1; for {value:g} delta write {value / 100:g}")
    if isinstance(value, int | float) and -1 < value < 0:
        raise ValueError(f"Give call deltas; a put's delta of {value:g} is a call's of {1 + value:g}")
    return value


_Volatility = Annotated[Number, Field(ge=LEAST_VOLATILITY, le=MOST_VOLATILITY), units.VOLATILITY]
_Side = Annotated[Number, Field(ge=0, le=MOST_VOLATILITY), units.VOLATILITY]
_Moneyness = Annotated[Number, Field(ge=1e-4, le=1e4), units.RATIO]
_Delta = Annotated[Number, Field(ge=1e-4, le=1 - 1e-4), BeforeValidator(_not_in_per_cent), units.RATIO]


class Quote(Spec):
    """One European option. Give its `volatility`, its `bid` and `ask`, or its `price`. With none it is left out.

    One with only an `ask` says "at most this", and one with only a `bid` "at least this". A price with no time value
    says nothing, and is left out.
    """

    time: Years | None = None
    """The time to its expiry."""
    date: Date | None = None
    """Its expiry, in place of `time`, when there is a `valuation_date`."""
    strike: Price
    """Its strike."""
    volatility: _Volatility | None = None
    """Its implied volatility."""
    bid: _Side | None = None
    """The implied volatility of the bid. Leave it out, or give 0, where nobody bids."""
    ask: _Side | None = None
    """The implied volatility of the ask."""
    price: Annotated[Number, Field(ge=0, le=1e12), units.PRICE] | None = None
    """Its price today, with `right`."""
    right: Literal["call", "put"] | None = None
    """Whether the `price` is a call's or a put's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.time is None) == (self.date is None):
            raise FieldError("time", "Give the quote either a `time` or a `date`")
        if self.price is not None:
            if self.right is None:
                raise FieldError("right", "Say whether the `price` is a call's or a put's")
            self._refuse(["volatility", "bid", "ask"], "is replaced by the `price`")
        elif self.volatility is not None:
            self._refuse(["bid", "ask"], "is replaced by the `volatility`")
        return self


class Surface(Spec):
    """Black's implied volatilities of European options, on the forward after all dividends.

    To give each expiry its own forward, give the model a `dividend_yield` curve. Only a plain mistake is refused: a
    transposed grid, percentages, strikes in another unit, or calls and puts that imply another forward. So is an
    arbitrage near the money that is still there with each quote moved by 2 points, or by a twentieth of itself if that
    is more. A square grid that is transposed is caught only if that makes such an arbitrage.
    """

    times: Annotated[list[Years] | None, About(label="Expiries", start="0.25 1")] = Field(
        None, min_length=1, max_length=limits.SURFACE_TIMES
    )
    """Increasing times to expiry."""
    dates: list[Date] | None = Field(None, min_length=1, max_length=limits.SURFACE_TIMES)
    """Increasing expiry dates, in place of `times`, when the schedule is dated."""
    strikes: Annotated[list[Price] | None, About(start="80 100 120")] = Field(
        None, min_length=1, max_length=limits.SURFACE_STRIKES
    )
    """Increasing strikes."""
    values: Annotated[
        list[list[_Volatility | None]] | None,
        units.VOLATILITY,
        About(label="Implied volatilities", start="34\t30\t28\n33\t30\t28.5"),
    ] = Field(None, max_length=limits.SURFACE_STRIKES)
    """One row for each time or date, with one volatility for each strike, or null where there is no quote."""
    moneyness: Annotated[list[_Moneyness] | None, About(label="Or strikes over the spot")] = Field(
        None, min_length=1, max_length=limits.SURFACE_STRIKES
    )
    """In place of `strikes`: increasing shares of today's spot, such as 0.9 for 90 %."""
    deltas: Annotated[list[_Delta] | None, About(label="Or forward call deltas")] = Field(
        None, min_length=1, max_length=limits.SURFACE_STRIKES
    )
    """In place of `strikes`: forward call deltas, rising or falling. A 25-delta put is 0.75."""
    quotes: Annotated[
        list[Quote] | None,
        units.VOLATILITY,
        About(
            name="surface",
            aliases=("quotes",),
            label="Or quotes",
            wide=True,
            element_id="surface_quotes",
        ),
    ] = Field(None, min_length=1, max_length=limits.SURFACE_QUOTES)
    """In place of the grid: quotes in any order, with any strikes at each expiry."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.quotes:
            self._check_grid()
            return self
        self._refuse(["times", "dates", *_AXES, "values"], "is replaced by `quotes`")
        for place, quote in enumerate(self.quotes):
            if (quote.date is None) != (self.quotes[0].date is None):
                raise FieldError(f"quotes/{place}", "Give every quote a `time`, or every one a `date`")
        if len(self.expiries) > limits.SURFACE_TIMES:
            detail = f"These have {len(self.expiries):,} expiries, past the limit of {limits.SURFACE_TIMES}"
            raise FieldError("quotes", f"{detail}; use fewer")
        return self

    def _check_grid(self) -> None:
        if (self.times is None) == (self.dates is None):
            raise FieldError("times", "Give the surface either `times` or `dates`, or list its `quotes`")
        if len(axes := [name for name in _AXES if getattr(self, name)]) != 1:
            raise FieldError((axes or _AXES)[0], "Give the surface one of `strikes`, `moneyness` and `deltas`")
        if self.values is None:
            raise FieldError("values", "This field is required; add it")
        rows, axis, columns = "times" if self.times else "dates", self.axis, getattr(self, self.axis)
        require_increasing(self.expiries, rows)
        if axis != "deltas":
            require_increasing(columns, axis)
        elif sorted(set(columns)) not in (columns, columns[::-1]):
            raise FieldError(axis, "List each once, rising or falling. They are calls': a 25-delta put is 0.75")
        if axis == "moneyness" and columns[0] > 5:
            detail = f"These are shares of the spot; for {columns[0]:g} % write {columns[0] / 100:g}"
            raise FieldError("moneyness/0", detail)
        shape = len(self.expiries), len(columns)
        if shape[0] != shape[1] and list(map(len, self.values)) == [shape[0]] * shape[1]:
            detail = f"This has a row for each of the {shape[1]} {axis}, so it looks transposed"
            raise FieldError("values", f"{detail}; give one row for each of the {shape[0]} {rows}")
        if len(self.values) != shape[0]:
            raise FieldError("values", f"Give one row for each of the {shape[0]} {rows}")
        for place, row in enumerate(self.values):
            if len(row) != shape[1]:
                detail = f"Give one volatility for each of the {shape[1]} {axis}, with null where there is no quote"
                raise FieldError(f"values/{place}", detail)

    @property
    def axis(self) -> str:
        """The field that has a grid's columns."""
        return next(name for name in _AXES if getattr(self, name))

    @property
    def expiries(self) -> list[Any]:
        """Times or dates, each once and in order."""
        if self.quotes:
            return sorted({quote.date or quote.time for quote in self.quotes})
        return self.times or self.dates or []

    @property
    def is_dated(self) -> bool:
        return isinstance(self.expiries[0], dt.date)

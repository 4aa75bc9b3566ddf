"""A request to fit Heston's or Bates's model to a surface of implied volatilities."""

import datetime as dt
import math
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, Strict, model_validator

from snell.spec import limits
from snell.spec.calibration.base import BaseCalibration
from snell.spec.calibration.parameters import OWN_UNIT, Bounds, Parameter
from snell.spec.dates.calendars import DayCount
from snell.spec.dates.dated import Dates
from snell.spec.dates.exchanges import WEEKDAYS, require_known
from snell.spec.dates.schedule import BaseSchedule, Times
from snell.spec.market.assets import SpotField, YieldField, check_rate
from snell.spec.market.curves import Curve, Rate
from snell.spec.market.equity import MAX_JUMPS, Dividends, Jumps, coming_dividends
from snell.spec.market.models import Heston
from snell.spec.market.smiles import Smile
from snell.spec.market.surface import Surface
from snell.spec.schema.faults import escape
from snell.spec.schema.fields import Date, FieldError, Spec

_NARROWEST = 1e-6  # of their size: bounds that are closer than this leave no room for a step


class Span(NamedTuple):
    """The values that a parameter may take. If they are equal, it is fixed."""

    low: float
    high: float


class _Limits(NamedTuple):
    allowed: Span  # in a pricing request
    searched: Span  # unless the request says otherwise


# The search stops short of 0 and of ±1, where the model degenerates and other parameters lose all effect. It also
# leaves out jumps so frequent that they are just more diffusion, or so large that they are just a default.
_LIMITS = {
    "variance": _Limits(Span(0, 25), Span(1e-6, 25)),
    "reversion": _Limits(Span(0, 200), Span(1e-3, 200)),
    "long_variance": _Limits(Span(0, 25), Span(1e-6, 25)),
    "vol_of_variance": _Limits(Span(0, 10), Span(1e-3, 10)),
    "correlation": _Limits(Span(-1, 1), Span(-0.999, 0.999)),
    "jumps/intensity": _Limits(Span(0, 1_000), Span(1e-3, 50)),
    "jumps/mean": _Limits(Span(-5, 2), Span(-2, 1)),
    "jumps/volatility": _Limits(Span(0, 2), Span(1e-3, 1)),
}


class EquityMarket(Spec):
    """The fields of the model that are not fitted."""

    spot: SpotField
    """Today's price."""
    rate: Rate
    """The risk-free zero rate. It may be negative."""
    dividend_yield: YieldField = 0.0
    """The yield that the asset pays."""
    dividends: Dividends = None
    """Cash dividends, on top of any `dividend_yield`.

    They have no Fourier formula, so the fit takes a part of each off the spot and adds the rest to the strike. That
    errs by about 0.02 points for each per cent of the forward that is paid out. A yield is exact.
    """

    @property
    def equity(self) -> Heston:
        """A model without parameters, for its forwards and its reading of a surface."""
        return Heston.model_construct(**dict(self))


class EquityCalibration(BaseCalibration):
    """Minimises the sum of squared errors in implied volatility. A quote with only a bid or only an ask is left out.

    The spread gives no weight, so a far wing counts as much as the money. Both types return a model of the type
    `heston`, and Bates's has `jumps`. Feller's condition is not imposed.
    """

    type: Literal["heston", "bates"]
    """The model to fit. Bates's is Heston's with jumps."""
    market: EquityMarket
    """The fields of the model that are not fitted."""
    surface: Surface
    """The quotes to fit. Of a bid and an ask, the middle is taken."""
    parameters: Annotated[dict[str, Parameter], Field(max_length=2 * len(_LIMITS)), OWN_UNIT] | None = None
    """By name, such as `reversion` or `jumps/mean`: a number that fixes it, or its `min` and `max`.

    A `min` of 0 means a very small number; to have exactly 0, fix the parameter. By default, variances are sought up to
    25, `reversion` up to 200, `vol_of_variance` up to 10, and the jumps' intensity up to 50, mean from −2 to 1 and
    volatility up to 1.
    """
    day_count: DayCount = "ACT/365F"
    """How dates become years. Price with the same one."""
    calendar: Annotated[str, Strict(), Field(max_length=16)] = WEEKDAYS
    """Under BUS/252, whose business days count: an exchange's code, such as BVMF, or `weekdays`."""
    holidays: list[Date] = Field(default_factory=list, max_length=limits.STEPS)
    """Under BUS/252, days closed in addition to the calendar's."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_dates()
        check_rate(self.market.rate, self.schedule, "market/rate")
        check_rate(self.market.dividend_yield, self.schedule, "market/dividend_yield")
        coming_dividends(self.market.dividends, self.schedule, "market/dividends")
        self.market.equity.check_smiles(self.surface, self.smiles, self.schedule, "surface")
        for name in self.parameters or ():
            if name not in self.names:
                hint = "Jumps need the `type` 'bates'" if name in _LIMITS else f"Use one of {', '.join(self.names)}"
                raise FieldError(f"parameters/{escape(name)}", f"`{self.type}` has no such parameter. {hint}")
        self._check_together(self.spans)
        return self

    @property
    def quote_count(self) -> int:
        """The quotes that were given, whether or not they can be used."""
        cells = (value for row in self.surface.values or () for value in row)
        return len(self.surface.quotes or ()) + sum(value is not None for value in cells)

    @property
    def names(self) -> list[str]:
        return [name for name in _LIMITS if self.type == "bates" or not name.startswith("jumps/")]

    @cached_property
    def schedule(self) -> BaseSchedule:
        """One that ends at about the last expiry. It turns dates into years."""
        last = self.surface.expiries[-1]
        if self.valuation_date is None:
            return Times(times=[max(last, 1e-9)])
        days = (last - self.valuation_date).days if self.surface.is_dated else math.ceil(365 * last)
        return Dates.model_construct(
            valuation_date=self.valuation_date,
            day_count=self.day_count,
            calendar=self.calendar,
            holidays=self.holidays,
            dates=[self.valuation_date + dt.timedelta(max(days, 1))],
        )

    @cached_property
    def smiles(self) -> tuple[Smile, ...]:
        return self.market.equity.smiles_from(self.surface, self.schedule, "surface")

    @property
    def spans(self) -> dict[str, Span]:
        """Where each parameter is sought."""
        return {name: self._span(name) for name in self.names}

    def _span(self, name: str) -> Span:
        (allowed, searched), given = _LIMITS[name], (self.parameters or {}).get(name, Bounds())
        path, years = f"parameters/{escape(name)}", self.smiles[-1].years
        # A pricing request also limits these in total, up to its expiry.
        total = MAX_JUMPS if name == "jumps/intensity" else limits.TOTAL_DEVIATION**2
        if name in ("variance", "long_variance", "jumps/intensity"):
            allowed = Span(allowed.low, min(allowed.high, math.floor(total / years)))
        ends = {"/min": given.min, "/max": given.max} if isinstance(given, Bounds) else {"": given}
        for field, value in ends.items():
            if value is not None and not allowed.low <= value <= allowed.high:
                raise FieldError(path + field, f"Use a value from {allowed.low:g} to {allowed.high:g}")
        if not isinstance(given, Bounds):
            return Span(given, given)
        low = searched.low if given.min is None or given.min == allowed.low == 0 else given.min
        high = min(searched.high, allowed.high) if given.max is None else given.max
        if high - low < _NARROWEST * max(abs(low), abs(high), _NARROWEST):
            detail = f"This leaves nothing to search from {low:g} to {high:g}"
            raise FieldError(path, f"{detail}; give both `min` and `max`, or one number to fix the parameter")
        return Span(low, high)

    def _check_together(self, spans: dict[str, Span]) -> None:
        if spans["variance"].high == 0 and 0 in (spans["reversion"].high, spans["long_variance"].high):
            raise FieldError("parameters/variance", "The variance would stay at 0 for ever; use a value above 0")
        if self.type == "bates":
            least = {name[6:]: min(max(0, low), high) for name, (low, high) in spans.items() if "/" in name}
            try:
                Jumps(**least).check(Times(times=[self.smiles[-1].years]), "")
            except FieldError as error:
                raise FieldError(f"parameters/{escape('jumps' + error.path)}", str(error)) from None

    def _check_dates(self) -> None:
        has_dates = {
            "surface": self.surface.is_dated,
            "market.rate": isinstance(self.market.rate, Curve) and self.market.rate.dates,
            "market.dividend_yield": isinstance(self.market.dividend_yield, Curve) and self.market.dividend_yield.dates,
            "market.dividends": any(each.date for each in self.market.dividends or ()),
        }
        dated = [name for name, found in has_dates.items() if found]
        if dated and self.valuation_date is None:
            raise FieldError("valuation_date", f"`{dated[0]}` has dates, so give today's as `valuation_date`")
        if not dated:
            self._refuse(["day_count"], "has no effect, since nothing has dates")
        if self.day_count != "BUS/252":
            self._refuse(["calendar", "holidays"], "matters only under the `day_count` BUS/252")
        elif self.calendar != WEEKDAYS:
            require_known(self.calendar)
        if self.surface.is_dated and (self.surface.expiries[-1] - self.valuation_date).days > 365 * limits.YEARS:
            raise FieldError("surface", f"The last expiry is past the limit of {limits.YEARS:g} years; remove it")

"""Market inputs that are a number or a curve, and how curves are interpolated."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar, cast

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from snell.arrays import Doubles
from snell.spec import limits
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.forward_quotes import ForwardQuotes
from snell.spec.schema import units
from snell.spec.schema.about import About
from snell.spec.schema.fields import (
    NUMBER,
    OBJECT,
    TAG_MARK,
    Date,
    FieldError,
    Number,
    Price,
    Spec,
    Years,
    by_json_type,
    require_increasing,
)

Value = TypeVar("Value", bound=float)


def _not_a_percentage(value: Any) -> Any:
    if isinstance(value, int | float) and 2 < abs(value) <= 100:
        raise ValueError(f"Rates are decimals between -2 and 2; for {value:g} % write {value / 100:g}")
    return value


FlatRate = Annotated[Number, Field(ge=-2, le=2), BeforeValidator(_not_a_percentage), units.RATE]
FlatVolatility = Annotated[Number, Field(ge=0, le=1_000), units.VOLATILITY]


class Curve(Spec, Generic[Value]):
    may_start_earlier: ClassVar[bool] = False  # whether a pillar may be before today, as the current month's is

    times: list[Years] | None = Field(None, min_length=1, max_length=limits.CURVE_POINTS)
    """Increasing times in years."""
    dates: list[Date] | None = Field(None, min_length=1, max_length=limits.CURVE_POINTS)
    """Increasing dates, in place of `times`, when the schedule is dated."""
    values: list[Value] = Field(min_length=1, max_length=limits.CURVE_POINTS)
    """One for each time or date."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.times is None) == (self.dates is None):
            raise FieldError("times", "Give the curve either `times` or `dates`")
        name, pillars = ("times", self.times) if self.times else ("dates", self.dates or [])
        require_increasing(pillars, name)
        if len(pillars) != len(self.values):
            raise FieldError("values", f"Give one value for each of the {len(pillars)} {name}")
        return self


class RateCurve(Curve[FlatRate]):
    """Continuously compounded zero rates. Forward rates are flat between pillars."""


class VolatilityCurve(Curve[FlatVolatility]):
    """Implied volatilities. Total variance is linear between pillars.

    A fall in total variance is refused.
    """


class ForwardCurve(Curve[Price]):
    """Forward prices, joined by straight lines. It may start before today."""

    may_start_earlier = True

    interpolation: Annotated[Literal["linear", "flat"], About(label="Between pillars")] = "linear"
    """With `flat`, each value holds from its pillar until the next, as monthly products do."""


class SeasonalCurve(Curve[FlatVolatility]):
    """Volatilities of a commodity's shocks. Each holds from its pillar until the next."""

    may_start_earlier = True


_NUMBER_OR_CURVE = by_json_type('a number or a curve, {"times": [...], "values": [...]}')
Rate = Annotated[Annotated[FlatRate, NUMBER] | Annotated[RateCurve, OBJECT], _NUMBER_OR_CURVE]
Volatility = Annotated[Annotated[FlatVolatility, NUMBER] | Annotated[VolatilityCurve, OBJECT], _NUMBER_OR_CURVE]
Seasonal = Annotated[Annotated[FlatVolatility, NUMBER] | Annotated[SeasonalCurve, OBJECT], _NUMBER_OR_CURVE]
_QUOTES = Tag(TAG_MARK + "quotes")


def _form_of_forward(value: Any) -> str:
    if isinstance(value, ForwardQuotes) or (isinstance(value, dict) and "quotes" in value):
        return _QUOTES.tag
    return cast(Callable[[Any], str], _NUMBER_OR_CURVE.discriminator)(value)


Forward = Annotated[
    Annotated[Price, NUMBER] | Annotated[ForwardCurve, OBJECT] | Annotated[ForwardQuotes, _QUOTES],
    Discriminator(
        _form_of_forward,
        custom_error_type="json_kind",
        custom_error_message=f'{_NUMBER_OR_CURVE.custom_error_message}, or {{"quotes": [...]}}',
    ),
]


def as_curve(given: Any) -> Any:
    """For forward quotes that are anchored, the flat curve that was built from them. Anything else stays as it is."""
    if not isinstance(given, ForwardQuotes):
        return given
    dates, values = [piece.first for piece in given.strip.pieces], [piece.price for piece in given.strip.pieces]
    return ForwardCurve.model_construct(dates=dates, values=values, interpolation="flat")


def is_flat(forward: Forward) -> bool:
    """Whether each of its values holds until the next pillar."""
    return isinstance(forward, ForwardQuotes) or getattr(forward, "interpolation", None) == "flat"


def pillars(
    curve: float | Curve[Any] | ForwardQuotes, schedule: BaseSchedule, path: str = ""
) -> tuple[Doubles, Doubles]:
    """The curve's times in years, and its values. A plain number counts as a curve with one pillar."""
    if isinstance(curve, float | int):
        return np.ones(1), np.array([curve])
    if isinstance(curve, ForwardQuotes):
        return pillars(as_curve(curve if curve.is_anchored else curve.anchored(schedule, path)), schedule)
    times = curve.times or schedule.years_to(curve.dates or [], f"{path}/dates")
    if times[0] < 0 and not curve.may_start_earlier:
        raise FieldError(f"{path}/dates/0", "Start the curve on or after `valuation_date`")
    return np.array(times), np.array(curve.values)


def moved(curve: Any, pillar: int | None, *, times: float = 1.0, added: float = 0.0) -> Any:
    """A number or a curve with each value changed to value × `times` + `added`, from index `pillar` on.

    With no `pillar`, all values change. Buckets move all later pillars too, because raising one volatility alone could
    make the total variance fall after it. Forward quotes give the curve that was built from them, moved.
    """
    if not isinstance(curve := as_curve(curve), Curve):
        return curve * times + added
    values = [value * times + added if place >= (pillar or 0) else value for place, value in enumerate(curve.values)]
    return curve.model_copy(update={"values": values})


def held(times: Doubles, values: Doubles, grid: Doubles) -> Doubles:
    """The step function on `grid`: each value holds until the next pillar, and the first holds before its own too."""
    return np.asarray(values[np.maximum(np.searchsorted(times, grid + 1e-10) - 1, 0)])


def accumulate(times: Doubles, per_year: Doubles, grid: Doubles) -> Doubles:
    """Rate × time, or variance × time, on `grid`: linear between pillars, with the end rates held outside."""
    inside = np.interp(grid, np.append(0.0, times), np.append(0.0, per_year * times))
    inside += per_year[0] * np.minimum(grid, 0)
    return np.asarray(np.where(grid > times[-1], per_year[-1] * grid, inside))

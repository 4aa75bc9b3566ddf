"""A factor of `multi_factor`, and how strongly it moves the price of each delivery day."""

import datetime as dt
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from snell.arrays import Doubles
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.curves import Curve, Seasonal, held, pillars
from snell.spec.schema import units
from snell.spec.schema.fields import NUMBER, OBJECT, Date, FieldError, Number, Spec, by_json_type

_DAYS_IN_A_CYCLE = 365.25
_FlatLoading = Annotated[Number, Field(ge=-100, le=100), units.RATIO]


class LoadingCurve(Curve[_FlatLoading]):
    """A factor's loadings by delivery date. They may be zero or negative."""

    may_start_earlier = True

    interpolation: Literal["linear", "flat"] = "linear"
    """With `flat`, each value holds from its pillar until the next."""


Loading = Annotated[
    Annotated[_FlatLoading, NUMBER] | Annotated[LoadingCurve, OBJECT],
    by_json_type('a number or a curve, {"dates": [...], "values": [...]}'),
]


class Factor(Spec):
    """dX = −reversion X dt + volatility dW, from X = 0. It adds its loading × X to the log price.

    A loading goes by the date of delivery, and a curve of volatilities by the date of the shock. Correlations and vegas
    are those of X, before its loading. If every factor has a peak or a loading, Snell simulates one more with no
    volatility, which changes no price but takes time.
    """

    volatility: Seasonal
    """The volatility of its shocks. Give a curve to make it seasonal."""
    reversion: Annotated[Number, Field(ge=0, le=10_000), units.PER_YEAR] = 0.0
    """Speed at which it returns to zero."""
    seasonal_peak: Date | None = None
    """Makes its loading cos(2π × days since this date / 365.25), so that it moves winter against summer."""
    loading: Loading | None = None
    """In place of `seasonal_peak`: its loading by delivery date, which is otherwise 1."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.seasonal_peak is not None and self.loading is not None:
            raise FieldError("loading", "`seasonal_peak` already sets this factor's loading; remove one of the two")
        return self

    @property
    def has_loading(self) -> bool:
        return self.seasonal_peak is not None or self.loading is not None

    def most_deviation(self, schedule: BaseSchedule, path: str) -> float:
        """An upper bound on the deviation that it gives the log price. Its dates are checked on the way."""
        if self.seasonal_peak is not None and schedule.step_dates() is None:
            detail = "A date needs a schedule with a `valuation_date`; give it one, or give a `loading` by `times`"
            raise FieldError(f"{path}/seasonal_peak", detail)
        volatility = pillars(self.volatility, schedule, f"{path}/volatility")[1].max()
        loadings = pillars(1.0 if self.loading is None else self.loading, schedule, f"{path}/loading")[1]
        memory = 0.5 / self.reversion if self.reversion else np.inf
        return float(volatility * np.abs(loadings).max() * min(schedule.years, memory) ** 0.5)

    def loading_on(self, times: Doubles, days: Sequence[dt.date], schedule: BaseSchedule) -> Doubles:
        """Its loading for these deliveries, given both in years and, on a dated schedule, as days.

        A peak reads the days, because its cycle follows the calendar whatever the schedule's day count.
        """
        if self.seasonal_peak is not None:
            since = np.array([(day - self.seasonal_peak).days for day in days])
            return np.asarray(np.cos(2 * np.pi * since / _DAYS_IN_A_CYCLE))
        curve = pillars(1.0 if self.loading is None else self.loading, schedule)
        is_flat = isinstance(self.loading, LoadingCurve) and self.loading.interpolation == "flat"
        return held(*curve, times) if is_flat else np.interp(times, *curve)

    def with_peak_as_curve(self, schedule: BaseSchedule) -> Self:
        """The same factor with a daily `loading` in years in place of a peak, for use on a schedule without dates."""
        if self.seasonal_peak is None or not (dates := schedule.step_dates()):
            return self
        days = [dates[0] + dt.timedelta(day) for day in range((dates[-1] - dates[0]).days + 1)]
        times, first = np.unique(schedule.years_to(days, ""), return_index=True)
        values = self.loading_on(times, [days[place] for place in first], schedule)
        curve = LoadingCurve.model_construct(times=times.tolist(), values=values.tolist())
        return self.model_copy(update={"seasonal_peak": None, "loading": curve})

"""A request to fit `multi_factor` to options on futures, to past prices, or to both."""

import datetime as dt
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from snell.spec import limits
from snell.spec.calibration.base import BaseCalibration
from snell.spec.calibration.gas_history import GasHistory, check_delivery
from snell.spec.calibration.gas_parameters import Range, ranges_of
from snell.spec.calibration.parameters import Parameter
from snell.spec.dates.dated import Dates
from snell.spec.market.assets import check_rate
from snell.spec.market.curves import Forward, Rate, pillars
from snell.spec.market.deliveries import Delivery, days_of, name_of
from snell.spec.market.forward_quotes import ForwardQuotes
from snell.spec.schema import units
from snell.spec.schema.fields import Date, FieldError, Number, Spec, whole, within

_MOST_OPTIONS = 500
_MOST_VOLATILITY = 5  # a future's volatility above this is a percentage that was not divided by 100


def _not_a_percentage(value: Any) -> Any:
    if isinstance(value, int | float) and _MOST_VOLATILITY < value <= 100 * _MOST_VOLATILITY:
        raise ValueError(f"Volatilities are decimals; for {value:g} % write {value / 100:g}")
    return value


class GasMarket(Spec):
    """The fields of the model that are not fitted."""

    forward: Forward
    """The forward curve. It weights the days of each option's delivery."""
    rate: Rate
    """The risk-free zero rate. It is passed on to the model."""


class FuturesOption(Spec):
    """An at-the-money option on a future."""

    delivery: Delivery
    """What the future delivers, such as Jan-28 or Q1-28."""
    expiry: Date
    """The option's expiry, after today and no later than the first day of delivery."""
    volatility: Annotated[
        Number, Field(ge=0.001, le=_MOST_VOLATILITY), BeforeValidator(_not_a_percentage), units.VOLATILITY
    ]
    """Black's implied volatility, with 365 days to the year."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_delivery(self.delivery)
        if self.expiry > (first := days_of(self.delivery)[0]):
            detail = f"{name_of(self.delivery)} starts to deliver on {first}; use an option that expires by then"
            raise FieldError("expiry", detail)
        return self


class SeasonalFactor(Spec):
    peak: Date | None = None
    """Its `seasonal_peak`. Without one, the peak is fitted."""


class GasCalibration(BaseCalibration):
    """Fits `multi_factor` to options on futures, to past prices, or to both.

    A future is the mean of its days' forwards, and is taken to be lognormal. Factors are numbered fastest first. Their
    volatilities are constant, so the model has no jumps, and no wilder winters except through `seasonal`.
    """

    type: Literal["multi_factor"]
    """The model to fit."""
    market: GasMarket
    """The fields of the model that are not fitted."""
    options: list[FuturesOption] | None = Field(None, min_length=1, max_length=_MOST_OPTIONS)
    """At-the-money options on futures."""
    option_noise: Annotated[Number, Field(ge=1e-4, le=0.2), units.VOLATILITY] = 0.005
    """The least standard error of an option's volatility. If the fit misses by more, that miss is used instead."""
    history: GasHistory | None = None
    """Past spot and futures prices."""
    factors: Annotated[int, *whole(1, 3), units.COUNT] = 2
    """How many factors the model has, including any seasonal one."""
    seasonal: SeasonalFactor | None = None
    """Makes the last factor move winter against summer. Give {} to fit its peak.

    In `fit.parameters`, the peak is in days from `valuation_date`.
    """
    parameters: Annotated[dict[str, Parameter], units.Unit("that of each parameter")] = Field(default_factory=dict)
    """By name, such as `factors/1/reversion` or `correlations/0/1`: a number fixes it, and `min` and `max` bound it.

    By default, volatilities are sought up to 15, reversions up to 365, and correlations within ±0.99.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.options or self.history):
            raise FieldError("options", "Give `options`, `history` or both")
        if not self.options:
            self._refuse(["option_noise"], "has no effect without `options`")
        if self.seasonal and self.factors == 1:
            raise FieldError("factors", "A seasonal factor needs a plain one beside it; use 2 or 3")
        if self.seasonal and not (self.options or (self.history and (self.history.futures or self.history.deliveries))):
            raise FieldError("seasonal", "Spot prices cannot show a seasonal factor; add futures or `options`")
        self.ranges()
        self._check_dates()
        if self.history:
            with within("history"):
                self.history.check_window(self.valuation_date)
        return self

    def _check_dates(self) -> None:
        if (today := self.valuation_date) is None:
            has_dated_curve = any(getattr(curve, "dates", None) for curve in (self.market.forward, self.market.rate))
            has_dated_curve |= isinstance(self.market.forward, ForwardQuotes)
            if self.options or has_dated_curve or (self.seasonal and not self.seasonal.peak):
                raise FieldError(
                    "valuation_date", "Give today's date, which options, dated curves and a fitted peak need"
                )
            return
        seen = set()
        for place, option in enumerate(self.options or ()):
            if option.expiry <= today:
                raise FieldError(f"options/{place}/expiry", f"Use an option that expires after today, {today}")
            if (days_of(option.delivery)[1] - today).days > 365 * limits.YEARS:
                raise FieldError(f"options/{place}/delivery", f"Use a delivery within {limits.YEARS:g} years")
            if (key := (days_of(option.delivery), option.expiry)) in seen:
                detail = f"The option on {name_of(option.delivery)} that expires on {option.expiry} is listed twice"
                raise FieldError(f"options/{place}", f"{detail}; keep the quote at the money")
            seen.add(key)
        pillars(self.market.forward, self.schedule(), "market/forward")
        check_rate(self.market.rate, self.schedule(), "market/rate")

    def schedule(self) -> Dates:
        """A schedule that starts today, to turn the curves' dates into years."""
        assert self.valuation_date
        return Dates.model_construct(valuation_date=self.valuation_date, dates=[self.valuation_date + dt.timedelta(1)])

    def ranges(self) -> list[Range]:
        return ranges_of(self.parameters, self.factors, self.seasonal is not None)

    @property
    def quote_count(self) -> int:
        return len(self.options or ()) + (self.history.rank_count if self.history else 0)

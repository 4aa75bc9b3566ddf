"""What a calibration returns."""

import datetime as dt
from typing import Any, Literal

from snell.spec.answers.record import Record
from snell.spec.answers.result import Notice


class FittedQuote(Record):
    """One quote beside the model's value for it. Both are volatilities."""

    kind: Literal["option", "history"] = "option"
    """`history` is a volatility that was measured from past prices."""
    time: float
    """The option's time to expiry, or the mean time to delivery of the prices that were measured."""
    date: dt.date | None = None
    """The option's expiry, if it has a date."""
    strike: float | None = None
    """The strike of an option on a share."""
    delivery: str | None = None
    """What an option on a future delivers, such as Jan-28."""
    rank: int | None = None
    """For past futures prices: 1 for the nearest contract, and so on. Spot is 0."""
    quote: float
    """As it was given or measured; with a bid and an ask, their middle."""
    bid: float | None = None
    """The bid, if one was given."""
    ask: float | None = None
    """The ask, if one was given."""
    model: float
    """The fitted model's."""


class FittedParameter(Record):
    value: float
    """As it stands in `model`."""
    std_error: float | None = None
    """Its standard error. It is absent if the parameter is fixed, or if the data say nothing of it."""
    low: float
    """The lower end of the range that holds it with 95 % confidence.

    That is if the model is right, and the quotes' errors are independent. Real ones are not, so it is the least doubt.
    """
    high: float
    """The upper end of that range."""
    status: Literal["determined", "undetermined", "at_bound", "fixed"]
    """Each that is `undetermined` or `at_bound` gets a warning.

    A parameter is `undetermined` if its range spans all that was sought, or more than:

    - under Heston, a factor of 4; or 0.5 in the correlation, or 0.2 in the jumps' mean or volatility;
    - for gas, a factor of 1.75 in volatility + 0.1, or of 3 in reversion + 0.25; or 0.7 in a correlation, or 90 days in
      a peak.
    """


class Fit(Record):
    rms_error: float
    """The root of the mean squared difference between `model` and `quote`, in volatility."""
    max_error: float
    """The largest such difference."""
    quotes: list[FittedQuote]
    """Each quote beside the model's value."""
    parameters: dict[str, FittedParameter]
    """By each one's path in `model`, such as `variance`, `jumps/mean` or `factors/0/reversion`."""


class CalibrationResult(Record):
    model: dict[str, Any]
    """Ready to stand in a pricing request."""
    fit: Fit
    """How closely the model matches the quotes, and how well they determine it."""
    warnings: list[Notice]
    """What to know before using the model."""
    label: str | None = None
    """The request's `label`."""
    seconds: float
    """The time spent fitting."""
    version: str
    """Snell's version."""

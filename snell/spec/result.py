"""What a pricing returns."""

import datetime as dt
from typing import Any

from pydantic import BaseModel, ConfigDict

CONFIDENCE = 0.95
STANDARD_ERRORS = 1.96


class Record(BaseModel):
    """Open to unknown fields, so that a client can read a later server's answers."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def to_json(self) -> dict[str, Any]:
        """Plain JSON data, as the service sends it."""
        return self.model_dump(mode="json", exclude_none=True)


class Estimate(Record):
    value: float
    std_error: float


class Interval(Record):
    low: float
    high: float
    confidence: float = CONFIDENCE


class Notice(Record):
    code: str
    message: str


class ExerciseProfile(Record):
    steps: list[int]
    times: list[float]
    dates: list[dt.date] | None = None
    probability: list[float]
    """Risk-neutral chance of exercising at each step. Expiring worthless is not an exercise."""
    expected_volume: list[float] | None = None
    """For a swing: probability × volume."""


class Run(Record):
    engine: str
    seed: int
    training_paths: int
    pricing_paths: int
    upper_paths: int
    """How many of the pricing paths carried the martingale, and so the upper bound."""
    basis_size: int
    """Functions in the largest regression, all cells together."""
    seconds: float
    version: str
    order: int | None = None
    p_opt: float | None = None
    """The Laguerre scale, per year."""
    relative_error: float | None = None
    """L² error of the Laguerre approximation to the window's weights."""
    cache_hit: bool | None = None
    """Whether p_opt came from the workers' shared cache."""


class Result(Record):
    price: float
    """The midpoint of the bounds for `auto`; the lower bound for `lsm` and `laguerre`."""
    std_error: float
    lower: Estimate
    upper: Estimate
    interval: Interval
    """From 1.96 standard errors below `lower` to 1.96 above `upper`."""
    converged: bool
    """Whether the interval is within `tolerance` and the job finished within `max_seconds`."""
    warnings: list[Notice]
    exercise: ExerciseProfile
    greeks: dict[str, Estimate] | None = None
    """Vega and rho are per 1.00, theta per year."""
    continuous: Estimate | None = None
    """An extrapolation, not a bound."""
    run: Run
    label: str | None = None

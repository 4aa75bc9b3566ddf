"""What a pricing returns."""

import datetime as dt
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

CONFIDENCE = 0.95
STANDARD_ERRORS = 1.96


def tidy(value: float) -> float:
    """Without the rounding noise of changing units, so that a payoff of 5 reads 5."""
    return float(f"{value:.12g}") + 0.0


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
    """Risk-neutral chance of exercising at each step. Expiring worthless is not an exercise.

    With `quantities`, the share that is taken of what lies above the daily minimum.
    """
    expected_volume: list[float] | None = None
    """For a swing: the quantity that is taken on average."""
    boundary: list[float | None] | None = None
    """For a vanilla, with `decision`: the spot at which exercise begins, or null where it never pays."""


class Bucket(Record):
    time: float
    """Of the pillar, in years."""
    date: dt.date | None = None
    """Of the pillar, if the curve has dates."""
    value: float
    """This pillar's part of the parallel Greek."""
    std_error: float
    hedge: float | None = None
    """For a delta: the change in price per unit of this pillar's own forward, which is the quantity to sell."""


class ScenarioResult(Record):
    label: str | None = None
    price: float
    change: float
    """From the result's own price."""
    std_error: float
    """Of the change."""
    interval: Interval
    """Of the price in this scenario."""


class Calibration(Record):
    """How closely the model reprices the surface, in implied volatility, over the quotes that bear on the price."""

    quotes: int
    max_error: float
    rms_error: float
    worst_time: float
    worst_strike: float


class Solution(Record):
    value: float
    low: float
    """With `high`, the values at which `interval` holds the price asked for."""
    high: float


class Decision(Record):
    exercise_today: bool | None = None
    """If today is an exercise date."""
    payoff: float | None = None
    """Of exercising today."""
    continuation: float | None = None
    """What holding on today is worth."""
    continuation_std_error: float | None = None
    trigger: float | None = None
    """If step 1 is an exercise date: the spot at which the decision then changes, if there is one."""
    exercise_when: Literal["above", "below", "always", "never"] | None = None
    """If step 1 is an exercise date: on which side of `trigger` to exercise."""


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
    steps: int | None = None
    """Simulated steps: the schedule's, and any that the model needs between its dates."""
    stepping_error: float | None = None
    """For a model that is not stepped exactly: the error that may be left. The interval is wider by it at each end."""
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
    buckets: dict[str, list[Bucket]] | None = None
    scenarios: list[ScenarioResult] | None = None
    solution: Solution | None = None
    """Of `solve`. The rest of the result is priced there."""
    decision: Decision | None = None
    intrinsic: float | None = None
    """For a swing: the value of the best plan that is fixed today, against the forward curves."""
    extrinsic: float | None = None
    """For a swing: the rest of the price."""
    calibration: Calibration | None = None
    """Under `local_volatility`."""

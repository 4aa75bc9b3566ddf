"""What a pricing returns."""

import datetime as dt
from typing import Literal

from pydantic import SerializerFunctionWrapHandler, model_serializer

from snell.spec.answers.distribution import Distribution
from snell.spec.answers.estimate import Estimate as Estimate
from snell.spec.answers.explanation import Explanation
from snell.spec.answers.record import Record
from snell.spec.answers.used import Used

CONFIDENCE = 0.95
STANDARD_ERRORS = 1.96  # the normal quantile that leaves 2.5 % beyond each end of the interval


def tidy(value: float) -> float:
    """The value rounded to 12 digits, so that after a change of units a payoff of 5 reads 5, not 4.999999999999999."""
    return float(f"{value:.12g}") + 0.0  # adding zero turns −0.0 into 0.0


class Interval(Record):
    low: float
    """Its lower end."""
    high: float
    """Its upper end."""
    confidence: float = CONFIDENCE
    """The interval contains the true price in at least this share of runs."""


class Notice(Record):
    code: str
    """A name for programs to test."""
    message: str
    """What it means, and what to do."""


class ExerciseProfile(Record):
    steps: list[int]
    """The steps at which exercise is allowed."""
    times: list[float]
    """Their times, in years."""
    dates: list[dt.date] | None = None
    """Their dates, if the schedule has dates."""
    probability: list[float]
    """Risk-neutral chance of exercising at each step. Expiring worthless is not an exercise.

    With `quantities`, it is the expected share that is taken of the optional volume, `daily_max` less `daily_min`.
    For a store, it is the chance that gas flows either way.
    """
    expected_volume: list[float] | None = None
    """For a swing or a store: the quantity that is taken on average. Gas that goes into a store counts as negative."""
    boundary: list[float | None] | None = None
    """For a vanilla, with `decision`: the spot at which exercise begins, or null where it never pays."""
    expected_inventory: list[float] | None = None
    """For a store: what it holds on average after each step's flow. With `sold`, the last is what is sold."""
    intrinsic_volume: list[float] | None = None
    """For a swing or a store: the quantities of the plan that is worth `intrinsic`."""
    intrinsic_inventory: list[float] | None = None
    """For a store: what it holds under that plan after each step's flow."""


class Bucket(Record):
    time: float
    """The pillar's time, in years."""
    date: dt.date | None = None
    """The pillar's date, if the curve has dates."""
    value: float
    """This pillar's part of the parallel Greek."""
    std_error: float
    """The standard error of `value`."""
    hedge: float | None = None
    """For a delta: the change in price per unit of this pillar's own forward, which is the quantity to sell."""
    hedge_std_error: float | None = None
    """The standard error of `hedge`."""
    forward_hedge: float | None = None
    """`hedge` is in futures. This is the quantity of forwards, paid when the contract's own gas is, to sell instead."""
    delivery: str | None = None
    """For a delta to forward `quotes`: the days from `date` to `end` by name, such as `Mar-28`."""
    end: dt.date | None = None
    """The last of those days."""
    months: dict[str, float] | None = None
    """For a delta to a forward curve, on a dated schedule: each calendar month's share of `hedge`, such as 2028-03.

    The shares go by the days on which the contract reads this pillar.
    """


class PeriodResult(Record):
    """One period that has a delivery to come. Its figures are means under the fitted policy.

    On the usual 1,024 paths, a chance is good to about 0.02.
    """

    start: dt.date
    """Its first day."""
    end: dt.date
    """Its last day."""
    min: float
    """Its minimum."""
    max: float | None = None
    """Its maximum, if it has one."""
    taken: float
    """What was read as already taken in it."""
    expected_take: float
    """Its expected total, including what is already taken."""
    shortfall_probability: float
    """The risk-neutral chance that it ends short of `min`, after any carry-forward."""
    expected_shortfall: float
    """The quantity by which it is expected to be short."""
    mean_strike: float | None = None
    """Where its mean strike sets a payment: that mean, over past and coming deliveries, on today's forward curves."""
    make_up_balance: float | None = None
    """For an outermost period: the expected balance of the make-up bank after it."""
    carry_forward_balance: float | None = None
    """For an outermost period: the expected balance of the carry-forward bank after it."""


class Nomination(Record):
    from_price: float | None = None
    """The day's price from which this volume is taken, up to the next entry's. The first entry's is null."""
    volume: float
    """What to take. Gas that goes into a store counts as negative."""

    @model_serializer(mode="wrap")
    def _with_null(self, serialise: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]  # noqa: ANN202 (a return type would replace the schema)
        """Other absent fields are left out, but every entry must have both of these."""
        return {"from_price": None, **serialise(self)}


class Moves(Record):
    """What a scenario is. Moves of zero are absent."""

    spot: float | None = None
    """The move of the spot or the forward curve, as a share of itself."""
    index_spot: float | dict[str, float] | None = None
    """The same for every index, or for each by name."""
    volatility: float | None = None
    """What was added to the volatilities."""
    rate: float | None = None
    """What was added to the rates."""
    model: str | None = None
    """A fingerprint of the scenario's own `model`. Equal models have the same one."""


class ScenarioResult(Record):
    label: str | None = None
    """The scenario's `label`."""
    price: float
    """The price in this scenario."""
    change: float
    """This price less the result's `price`."""
    std_error: float
    """The standard error of `change`."""
    interval: Interval
    """The interval for the price in this scenario."""
    warnings: list[Notice] | None = None
    """What looks wrong in the scenario's own `model`."""
    moves: Moves | None = None
    """What the scenario is, by which a book's totals match it. Only results that an earlier release stored lack it."""


class MovedQuote(Record):
    time: float
    """Its expiry, in years."""
    date: dt.date | None = None
    """Its expiry, if the surface has dates."""
    strike: float
    """Its strike, as a price."""
    quoted: float
    """Its volatility; with a bid and an ask, their middle."""
    fitted: float
    """The model's volatility for it, which the price is for."""


class Calibration(Record):
    """How closely the model reprices the surface, in implied volatility, over the quotes that bear on the price.

    Those are the quotes with at least 5 % of the vega at the money. The bounds are for the fitted model, so the
    interval is widened by its miss near the contract's strike and expiry. A miss within the spread does not count, nor
    do the first 0.05 points for quotes in tenths of a point.
    """

    quotes: int
    """How many were compared."""
    max_error: float
    """The largest miss."""
    rms_error: float
    """The root of the mean squared miss."""
    worst_time: float
    """The expiry of the largest miss, in years."""
    worst_strike: float
    """Its strike."""
    moved_count: int | None = None
    """How many the fit moved by more than 0.05 points, or outside their bid and ask."""
    moved: list[MovedQuote] | None = None
    """Those quotes, the most moved first. Past 200, the furthest from the money are left out."""
    unused: int | None = None
    """How many of the whole surface's `quotes` gave no volatility, such as a price with no time value."""


class Solution(Record):
    value: float
    """The value of the input that was solved for."""
    low: float
    """For inputs from `low` to `high`, the result's `interval` would contain the price asked for."""
    high: float
    """See `low`."""


class Decision(Record):
    exercise_today: bool | None = None
    """Whether to exercise today. It is absent unless today is an exercise date."""
    payoff: float | None = None
    """What exercising today pays."""
    continuation: float | None = None
    """What holding on today is worth."""
    continuation_std_error: float | None = None
    """The error of `continuation`. It allows for the gap between the bounds as well as for noise."""
    trigger: float | None = None
    """If step 1 is an exercise date: the spot at which the decision then changes, if there is one.

    The rest of the curve moves with the spot, as far as the model says that a move lasts. An index, and Heston's
    variance, stay on their expected paths. Of several triggers, the one nearest the forward is given. For a swing it is
    the price at which half of the choice is taken.
    """
    exercise_when: Literal["above", "below", "always", "never"] | None = None
    """If step 1 is an exercise date: on which side of `trigger` to exercise.

    `always` and `never` are for spots within about four deviations of today's, at expiry.
    """
    least_volume: float | None = None
    """For a swing: the volume to take at step 1 if the spot is not on the `exercise_when` side of `trigger`."""
    most_volume: float | None = None
    """For a swing: the volume to take at step 1 if the spot is on the `exercise_when` side of `trigger`."""
    nomination: list[Nomination] | None = None
    """For a swing or a store: what to take at step 1, by that day's price, with the rest of the curve as quoted."""
    inject_below: float | None = None
    """For a store: it injects at step 1 below this price. It is absent if it always or never does."""
    withdraw_above: float | None = None
    """For a store: it withdraws at step 1 from this price up. It is absent if it always or never does."""


class Run(Record):
    engine: str
    """The engine that gave the price."""
    seed: int
    """The seed of the random numbers."""
    training_paths: int
    """How many paths the exercise policy was fitted on."""
    pricing_paths: int
    """How many fresh paths the bounds were measured on."""
    upper_paths: int
    """How many of the pricing paths carried the martingale, and so the upper bound."""
    basis_size: int
    """Functions in the largest regression, all cells together."""
    seconds: float
    """The time spent pricing."""
    version: str
    """Snell's version."""
    steps: int | None = None
    """Simulated steps: the schedule's, and any that the model needs between its dates."""
    stepping_error: float | None = None
    """For a model that is not stepped exactly: the estimated price error from its steps and its fit to any quotes.

    The standard errors include it, so that each end of the interval is widened by this amount.
    """
    order: int | None = None
    """The number of Laguerre functions."""
    p_opt: float | None = None
    """The Laguerre scale, per year."""
    relative_error: float | None = None
    """L² error of the Laguerre approximation to the window's weights."""
    cache_hit: bool | None = None
    """Whether p_opt, or else the fit of the surface, came from the workers' shared cache."""


class Result(Record):
    price: float
    """The midpoint of the bounds; or the lower bound, for `lsm`, `laguerre` and limits that the upper bound rounds."""
    std_error: float
    """The price's sampling noise, with any stepping error. Unlike `uncertainty`, it leaves out the gap."""
    lower: Estimate
    """What the fitted policy earns. The true price is no less."""
    upper: Estimate
    """The dual bound. The true price is no more."""
    interval: Interval
    """From 1.96 standard errors below `lower` to 1.96 above `upper`, and not below 0 if no loss is possible."""
    converged: bool
    """Whether the interval is within either tolerance, the job finished in time, and there are no `heavy_tails`."""
    warnings: list[Notice]
    """What to know before using the figures."""
    exercise: ExerciseProfile
    """When exercise happens."""
    greeks: dict[str, Estimate] | None = None
    """Vega and rho are per 1.00, theta per year."""
    continuous: Estimate | None = None
    """The price with continuous fixing and exercise. It is an extrapolation, not a bound."""
    run: Run
    """How the price was found."""
    label: str | None = None
    """The request's `label`."""
    buckets: dict[str, list[Bucket]] | None = None
    """For each Greek asked for, its split over the pillars of its curve."""
    scenarios: list[ScenarioResult] | None = None
    """One for each of the request's scenarios, in order."""
    solution: Solution | None = None
    """What `solve` found. The rest of the result is priced with the input at that value."""
    decision: Decision | None = None
    """Whether to exercise today, and at which spot to exercise at step 1."""
    intrinsic: float | None = None
    """For a swing or a store: the value of the best plan that is fixed today, against the forward curves."""
    extrinsic: float | None = None
    """For a swing or a store: `price` less `intrinsic`.

    It can be negative where the holder has sold an option, as a buyer has whose strike has a floor.
    """
    calibration: Calibration | None = None
    """Under `local_volatility`: how closely the model matches the quotes."""
    used: Used | None = None
    """What was taken from the request. Only results that an earlier release stored lack it."""
    uncertainty: float | None = None
    """The one ± to show or add up: `std_error`, plus the distance from `price` to the farther bound."""
    finished_scenarios: list[ScenarioResult] | None = None
    """If time ran out among the scenarios, `scenarios` is absent, and this has the first ones, which did finish."""
    periods: list[PeriodResult] | None = None
    """For a swing with `periods`: each that has a delivery to come, in order of their starts."""
    distribution: Distribution | None = None
    """How widely the discounted cash varies, for a holder who follows the policy and does not hedge."""
    explain: Explanation | None = None
    """With `previous`: how the price has changed since then, and why."""

    @property
    def plus_or_minus(self) -> float:
        """`uncertainty`, also for a result that an earlier release stored without it."""
        return self.std_error + max(self.upper.value - self.price, self.price - self.lower.value, 0.0)

    @property
    def known_scenarios(self) -> list[ScenarioResult]:
        """All the scenarios' results, or those that finished in time."""
        return self.scenarios or self.finished_scenarios or []

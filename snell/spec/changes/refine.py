"""The same contract on finer steps, with its window and lag fixed in time."""

from typing import Any

import numpy as np

from snell.arrays import Doubles
from snell.spec.changes.bumps import Market
from snell.spec.dates.schedule import BaseSchedule
from snell.spec.market.assets import BaseMarket
from snell.spec.market.curves import as_curve
from snell.spec.market.equity import Dividend, coming_dividends
from snell.spec.market.factors import Factor
from snell.spec.schema.fields import FieldError, Spec
from snell.spec.trade.contracts import Asian, MovingAverage, WarrantTerms
from snell.spec.trade.exercise import American, Bermudan
from snell.spec.trade.terms import AverageTerms, Terms

# `continuous` prices on at least this many times the steps, so a request must stay within the limits at that size.
MIN_REFINEMENT = 4
_JUST_BEFORE = 1e-6  # years, about half a minute: the extra exercise date stands this long before a dividend


def refined(terms: Terms, model: BaseMarket, factor: int) -> Terms:
    """The same terms with each step cut into `factor` equal steps.

    Each past fixing is repeated `factor` times. Under trapezoid weights the past fixings are interpolated instead.
    """
    grid, last = terms.schedule.grid(), terms.schedule.last_step
    if terms.schedule.start_step and last > 1:  # nothing is fixed or exercised until one step before the start
        grid[0] = max(2 * grid[1] - grid[2], 0.0)
    fine = np.interp(np.arange(1, last * factor + 1) / factor, np.arange(last + 1), grid)
    data = terms.to_json() | {"schedule": {"times": fine.tolist()}}
    if isinstance(terms.exercise, American):
        first = max(terms.schedule.step_of(terms.exercise.first_step, "", "later"), terms.schedule.start_step)
        data["exercise"] = {"style": "american", "first_step": first * factor}
    elif isinstance(terms.exercise, Bermudan):
        data["exercise"] = {"style": "bermudan", "steps": [step * factor for step in terms.exercise_steps]}
    if (
        isinstance(terms.exercise, American)
        and not terms.has_average
        and (ex_times := _dividend_times(terms, model)).size
    ):
        # A call is best exercised just before a dividend, and a put just after, so both moments must be dates.
        ex_times = np.concatenate([ex_times, ex_times - _JUST_BEFORE])
        start = fine[first * factor - 1] if first else 0.0
        fine = np.union1d(
            fine, ex_times[(ex_times > 0) & (np.abs(ex_times[:, None] - fine).min(axis=1) > _JUST_BEFORE / 2)]
        )
        data["schedule"]["times"], data["exercise"]["first_step"] = fine.tolist(), int(np.sum(fine <= start))
    if isinstance(terms, AverageTerms):
        past = terms.known_fixings[-terms.span :] if isinstance(terms, MovingAverage) else terms.known_fixings
        data["past_fixings"] = np.repeat(past, factor).tolist()
    if isinstance(terms, MovingAverage):
        data |= _refined_window(terms, factor)
    elif isinstance(terms, WarrantTerms):
        data |= {"window": terms.window * factor, "last_reset_step": terms.last_reset * factor}
    elif isinstance(terms, Asian):
        coming = terms.fixing_steps
        data |= {
            "first_fixing_step": (coming.start - 1) * factor + 1,
            "last_fixing_step": (coming.stop - 1) * factor,
        }
    finer = type(terms).model_validate(data)
    if isinstance(terms, Asian) and terms.past.dates:  # the finer schedule has no dates to tell their ages by
        finer.__dict__["past_ages"] = np.repeat(terms.past_ages, factor)
    return finer


def _dividend_times(terms: Terms, model: BaseMarket) -> Doubles:
    times, _ = coming_dividends(getattr(model, "dividends", None), terms.schedule)
    return np.unique(times[times <= terms.schedule.years + 1e-9])


def undated(model: Market, schedule: BaseSchedule) -> Market:
    """The model with its dates converted to years, because a refined schedule has no dates."""

    def in_years(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(in_years, value))
        if not isinstance(value, Spec):
            return value
        value = as_curve(value)
        if isinstance(value, Factor):
            value = value.with_peak_as_curve(schedule)
        changes = {name: in_years(inner) for name, inner in value if name != "dates"}
        if dates := getattr(value, "dates", None):
            changes |= {"times": schedule.years_to(dates, ""), "dates": None}
        if dividends := changes.get("dividends"):
            coming = zip(*coming_dividends(dividends, schedule), strict=True)
            changes["dividends"] = [
                Dividend.model_construct(time=max(float(time), 1e-12), amount=float(amount)) for time, amount in coming
            ]
        return value.model_copy(update=changes)

    converted: Market = in_years(model)
    return converted


def _refined_window(terms: MovingAverage, factor: int) -> dict[str, Any]:
    """The window's fields on the finer steps.

    A trapezoid's n fixings span n − 1 steps. Under other weights each fixing stands for one step.
    """
    if terms.weights == "trapezoid":
        past = terms.known_fixings[-terms.span :]
        joined = (
            np.interp(np.arange((len(past) - 1) * factor + 1) / factor, range(len(past)), past).tolist() if past else []
        )
        return {"window": (terms.window - 1) * factor + 1, "lag": terms.lag * factor, "past_fixings": joined}
    weights = np.repeat(terms.weights, factor).tolist() if isinstance(terms.weights, list) else terms.weights
    return {"window": terms.window * factor, "lag": terms.lag * factor, "weights": weights}


def check_refinable(terms: Terms, model: BaseMarket) -> None:
    if terms.has_volumes:
        reason = "A swing counts its exercises" if terms.type == "swing" else "A store's rates are for one date"
        raise FieldError("method/continuous", f"{reason}, so it has no continuous limit; remove it")
    if len(model.traded) < len(model.assets):
        raise FieldError("method/continuous", "A `month_ahead` index has no continuous limit; remove one of the two")
    ex_times = _dividend_times(terms, model)
    if (
        terms.has_average
        and ex_times.size
        and np.abs(ex_times[:, None] - terms.schedule.grid()).min(axis=1).max() > 1e-9
    ):
        raise FieldError(
            "method/continuous", "With an average, this needs each dividend on a date of the schedule; move it"
        )
    if terms.settlement_days:
        raise FieldError("method/continuous", "Continuous exercise has no `settlement_days`; remove one of the two")
    if terms.schedule.last_step == 0:
        raise FieldError("method/continuous", "A contract that expires today has no steps to refine; remove it")

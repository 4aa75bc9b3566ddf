"""What to know before using a fitted model."""

from collections.abc import Iterator

import numpy as np

from snell.arrays import Doubles
from snell.calibration.heston.targets import Targets
from snell.spec.answers.fit import Fit
from snell.spec.answers.result import Notice
from snell.spec.calibration.equity import EquityCalibration

_POOR_ERROR, _POOR_SHARE = 0.01, 0.03  # a fit is poor if its rms error is above this, and this share of the volatility
_CORE = 1.28  # deviations from the money: about 10 to 90 delta
_NEAR = 0.5  # deviations from the money: quotes within this show little of a smile
_SHORT, _LONG = 1 / 12, 1.0  # years: jumps stand out before the first, and the long variance after the second
# The error in volatility from splitting cash dividends, over their share of the forward: the most that was measured
# against finite differences, within 1.5 deviations of the money.
_DIVIDEND_ERROR = 0.02
_NOTABLE_ERROR = 0.0002  # less is lost in the quotes' own rounding
_IF_DISPUTED = "Different expiries ask for different values. Keep only the expiries and strikes that your trades need"


def quotes_left_out(request: EquityCalibration, targets: Targets) -> Iterator[Notice]:
    if count := request.quote_count - len(targets.quotes):
        message = (
            f"{count:,} of the {request.quote_count:,} quotes were left out: each has expired, lacks a bid or an ask, "
            "or is a price with no time value. `fit.quotes` lists those that were fitted."
        )
        yield Notice(code="quotes_left_out", message=message)


def dividends_approximated(request: EquityCalibration, targets: Targets) -> Iterator[Notice]:
    paid = request.market.equity.forwards(targets.years, request.schedule).paid[-1]
    if paid * _DIVIDEND_ERROR > _NOTABLE_ERROR:
        message = (
            f"Cash dividends take {paid:.1%} of the forward by the last expiry. The fit treats them approximately, so "
            f"the longest options may price about {100 * paid * _DIVIDEND_ERROR:.2f} points of volatility away from "
            "`fit.quotes`, and more in far wings. To avoid that, give distant dividends as a `dividend_yield`."
        )
        yield Notice(code="dividends_approximated", message=message)


def poor_fit(request: EquityCalibration, targets: Targets, fit: Fit) -> Iterator[Notice]:
    if fit.rms_error <= max(_POOR_ERROR, _POOR_SHARE * float(np.median(targets.quotes))):
        return
    errors, is_core = np.array([each.model - each.quote for each in fit.quotes]), np.abs(targets.scores) < _CORE
    worst = fit.quotes[int(np.abs(errors).argmax())]
    message = (
        f"The model misses the quotes by {100 * fit.rms_error:.2f} points of volatility (rms), and by "
        f"{100 * fit.max_error:.2f} at {worst.date or f'time {worst.time:g}'}, strike {worst.strike:g}. "
    )
    if is_core.any() and not is_core.all():
        message += f"From 10 to 90 delta it misses by {100 * np.sqrt(np.mean(errors[is_core] ** 2)):.2f}. "
    message += "Every quote has the same weight, so leave out the wings and expiries that your trades do not need"
    message += ", or loosen `parameters`" if request.parameters else ""
    message += ", or try `bates`." if request.type == "heston" else "."
    yield Notice(code="poor_fit", message=f"{message} `local_volatility` matches a whole surface.")


def about_parameters(request: EquityCalibration, targets: Targets, fit: Fit, disputed: list[str]) -> Iterator[Notice]:
    for name, each in fit.parameters.items():
        if each.status == "undetermined":
            advice = _IF_DISPUTED if name in disputed else _missing_data(name, targets, fit)
            span = f"but could be from {each.low:.4g} to {each.high:.4g}"
            if np.allclose((each.low, each.high), request.spans[name], rtol=1e-3, atol=0):
                span = (
                    f"and its range, {each.low:.4g} to {each.high:.4g}, is all that was sought. That means only "
                    "that it is not determined, and not that every such value fits"
                )
            message = (
                f"The quotes do not determine `{name}`: it is {each.value:.4g}, {span}. {advice}, or fix it in "
                "`parameters`."
            )
            if np.isclose(each.value, request.spans[name], rtol=1e-3).any():
                message += " Its value is also one of its bounds."
            yield Notice(code="parameter_undetermined", message=message)
        elif each.status == "at_bound":
            low, high = request.spans[name]
            side, bound = ("lower", low) if each.value - low < high - each.value else ("upper", high)
            message = (
                f"`{name}` stopped at its {side} bound of {bound:g}, and the other parameters make up for that. "
                "If the bound is yours, widen it. If not, the model does not suit these quotes: check them and the "
                "forwards, or fix the parameter in `parameters`."
            )
            yield Notice(code="parameter_at_bound", message=message)


def several_fits(fit: Fit, values: Doubles, errors: Doubles) -> Notice:
    """`values` and `errors` are the other fit's."""
    changes = ", ".join(
        f"`{name}` {value:.4g} for {each.value:.4g}"
        for (name, each), value in zip(fit.parameters.items(), values.tolist(), strict=True)
        if each.status != "fixed"
    )
    message = (
        f"Another start fits about as well, with an rms error of {100 * np.sqrt(np.mean(errors**2)):.3f} points for "
        f"{100 * fit.rms_error:.3f}: {changes}. The two may price other contracts differently, so try both, or choose "
        "one with bounds in `parameters`."
    )
    return Notice(code="several_fits", message=message)


def _missing_data(name: str, targets: Targets, fit: Fit) -> str:
    """Which quotes would determine a parameter."""
    first, last, count = targets.years[0], targets.years[-1], len(targets.years)
    has_wings = targets.scores.min() < -_NEAR and targets.scores.max() > _NEAR
    shapes_the_smile = name in ("correlation", "vol_of_variance") or name.startswith("jumps/")
    if shapes_the_smile and not has_wings:
        return "It shapes the smile, so add strikes on both sides of the money, out to about 10 delta"
    if name.startswith("jumps/"):
        if first > _SHORT:
            return "Only short expiries tell jumps from a moving variance. Add some of a month or less, with far wings"
        return (
            "These quotes show no jumps, or cannot tell many small ones from a few large ones. Add far wings at "
            "expiries of a week or two, or use `heston`"
        )
    if count < 3 and name != "correlation":
        seen = "One expiry" if count == 1 else "Two expiries"
        return (
            f"{seen} cannot tell today's variance, the reversion and the long variance apart, nor their effect on the "
            "smile. Give at least three, from about a month to over a year"
        )
    if shapes_the_smile:
        if name == "correlation" and fit.parameters["vol_of_variance"].low < 0.1:
            return "It has no effect unless the variance moves. Add strikes far enough out to show a smile"
        return "Add more strikes from 10 to 90 delta, at both short and long expiries"
    if name == "variance":
        return f"It shows in the shortest options, so add an expiry well before {first:.3g} years, near the money"
    if name == "long_variance" or last < _LONG:
        return f"It shows in long options, so add expiries well beyond {last:.3g} years"
    return "It shows in how the smile flattens with time, so add more expiries, short and long, each with its wings"

"""How well each parameter is determined, and the warnings about a fit."""

import numpy as np

from snell.arrays import Doubles
from snell.calibration.gas.evidence import NORMAL_QUANTILE, Evidence
from snell.calibration.gas.space import OFFSETS, Space
from snell.spec.answers.fit import FittedParameter
from snell.spec.answers.result import Notice
from snell.spec.calibration.gas_parameters import Range

# A parameter is undetermined if the ends of its range, each plus its offset, are further apart than this factor,
_WIDEST_RATIO = {"volatility": 1.75, "reversion": 3.0}
# or, for these, by more than this difference.
_WIDEST_DIFFERENCE = {"correlation": 0.7, "peak": 90.0}
_ROUNDING = 2e-6  # results have six decimals
# A fit is poor if it misses a measure by more than this, and by more than chance explains.
_POOR = {"options": 0.03, "ranks": np.log(1.15), "spot": np.log(1.15), "correlations": 0.15}
_BY_CHANCE = 3.0  # standard errors


def judge(sought: Range, value: float, low: float, high: float) -> FittedParameter:
    if sought.is_fixed:
        return FittedParameter(value=value, low=value, high=value, status="fixed")
    low, high = min(low, value), max(high, value)
    if offset := OFFSETS.get(sought.kind):
        is_wide = high + offset > _WIDEST_RATIO[sought.kind] * (low + offset)
    else:
        is_wide = high - low > _WIDEST_DIFFERENCE[sought.kind]
    is_unseen = low <= sought.low + _ROUNDING and high >= sought.high - _ROUNDING
    # A factor that does not revert is an ordinary answer, and no sign of a bound in the way.
    is_at_bound = min(value - sought.low, sought.high - value) <= _ROUNDING and (sought.kind, value) != ("reversion", 0)
    return FittedParameter(
        value=value,
        std_error=None if is_unseen else round((high - low) / (2 * NORMAL_QUANTILE), 6),
        low=low,
        high=high,
        status="undetermined" if is_wide or is_unseen else "at_bound" if is_at_bound else "determined",
    )


def _what_would_tell(sought: Range, space: Space, evidence: Evidence) -> str:
    factors = [int(part) for part in sought.name.split("/") if part.isdigit()]
    has_futures = "ranks" in evidence.groups
    futures = "a longer history of futures, with more ranks" if has_futures else "a history of futures by rank"
    if space.is_seasonal and space.count - 1 in factors:
        return f"{futures}, or options on winter and summer deliveries over several years"
    if sought.kind == "correlation":
        return futures if evidence.has_daily_spot else f"{futures}, together with daily spot prices"
    if factors == [0]:
        spot = "a longer history of daily spot prices" if evidence.has_daily_spot else "a history of daily spot prices"
        return f"{spot}, or options with different expiries on one delivery"
    return f"{futures}, or options on deliveries further ahead"


def parameter_warnings(fitted: dict[str, FittedParameter], space: Space, evidence: Evidence) -> list[Notice]:
    warnings = []
    for sought in space.ranges:
        each, is_peak = fitted[sought.name], sought.kind == "peak"
        value, low, high = (space.peak_date(at) if is_peak else f"{at:.3g}" for at in (each.value, each.low, each.high))
        field = "seasonal.peak" if is_peak else "parameters"
        if each.status == "undetermined":
            message = (
                f"The data do not determine `{sought.name}`: it is given as {value}, but values from {low} to {high} "
                f"fit about as well, and may price a swing or a store very differently. Add "
                f"{_what_would_tell(sought, space, evidence)}; or fix it in `{field}`, or use fewer `factors`."
            )
            warnings.append(Notice(code="parameter_undetermined", message=message))
        elif each.status == "at_bound":
            message = (
                f"`{sought.name}` stopped at its bound of {value}, so the data would take it further. "
                f"Check it against `{field}`, or try another number of `factors`."
            )
            warnings.append(Notice(code="parameter_at_bound", message=message))
    if not evidence.has_daily_spot:
        message = (
            "There are no daily spot prices in `history`. Futures and their options hardly move with a factor that "
            "dies out within weeks, so the model may lack one however well it fits. A swing or a fast store takes "
            "much of its value from that factor, and may be priced far too low. Add `history.spot`."
        )
        warnings.append(Notice(code="fast_factor_unseen", message=message))
    return warnings


def fit_warnings(model: Doubles, evidence: Evidence, space: Space) -> list[Notice]:
    """`poor_fit`, with the worst miss of each group that has a large one."""
    misses, parts = np.abs(model - evidence.values), []
    # A swing's price depends so much on the spot volatility that a less certain miss of it is reported too.
    by_chance = np.where(evidence.groups == "spot", 1.0, _BY_CHANCE) * evidence.sampling_errors
    for group, limit in _POOR.items():
        poor = (evidence.groups == group) & (misses > np.maximum(limit, by_chance))
        if poor.any():
            worst = int(np.argmax(np.where(poor, misses, 0)))
            pair = np.array([model[worst], evidence.values[worst]])
            fitted, given = np.exp(pair) if group in ("ranks", "spot") else pair
            parts.append(f"{fitted:.3f} against {given:.3f} for {evidence.measures[worst].name}")
    if not parts:
        return []
    remedies = ["check the data for mistakes"]
    if space.count < 3:
        remedies.append("use more `factors`")
    if not space.is_seasonal and set(evidence.groups) != {"spot"}:
        remedies.append("try `seasonal`")
    if set(evidence.groups) != {"options"}:
        remedies.append("set `history.since` to a period more like today")
    message = f"The model gives {'; '.join(parts)}. The parameters' ranges assume a model that fits. You could "
    return [Notice(code="poor_fit", message=f"{message}{', or '.join(remedies)}.")]

"""The steps of a `multi_factor` fit, from the request to the model."""

from typing import Any

import numpy as np
from scipy.special import chdtri

from snell.arrays import Doubles
from snell.calibration.calibrator import Fitted
from snell.calibration.gas.evidence import Evidence
from snell.calibration.gas.ranges import find_ranges
from snell.calibration.gas.search import Search, Trial
from snell.calibration.gas.space import Space
from snell.calibration.gas.verdicts import fit_warnings, judge, parameter_warnings
from snell.runtime.clock import Clock
from snell.runtime.threads import Runtime
from snell.spec.answers.fit import Fit
from snell.spec.calibration.gas import GasCalibration

_REWEIGHINGS = 3  # the groups' weights have mostly settled by then
_ROUGH, _FINE = 1e-2, 1e-5  # gains in cost at which a search stops
_SAME_MINIMUM = 0.05  # the distance within which two searches have found the same point
_SEARCH_SHARE = 0.3  # of the progress bar; the ranges take the rest


def _minima(search: Search, starts: list[Doubles], tolerance: float) -> list[Trial]:
    """The distinct local minima that these starts lead to, best first."""
    minima: list[Trial] = []
    for trial in sorted((search.descend(start, tolerance) for start in starts), key=lambda each: each.cost):
        if all(np.abs(trial.point - other.point).max() > _SAME_MINIMUM for other in minima):
            minima.append(trial)
    return minima


def _search(search: Search, starts: list[Doubles], clock: Clock) -> list[Trial]:
    evidence, space = search.evidence, search.space
    minima = _minima(search, starts, _ROUGH)
    for turn in range(1, _REWEIGHINGS + 1):
        clock.advance(_SEARCH_SHARE * turn / _REWEIGHINGS)
        point = minima[0].point
        model = evidence.model(space.factors(space.values_at(point[None])))[0]
        evidence.reweigh(model - evidence.values, search.sensitivities(point)[1])
        search.best = search.trial(point)
        minima = _minima(search, [each.point for each in minima], _ROUGH)
    return [search.descend(minima[0].point, _FINE), *minima[1:]]


def _plausible_first(search: Search, minima: list[Trial], starts: list[Doubles]) -> list[Trial]:
    """If the best fit has factors that nearly cancel, put before it one that has not, unless the data reject that."""
    best = minima[0]
    if not search.has_cancelling_factors(best.point):
        return minima
    other = search.without_cancelling([best.point, *starts[:2]], _ROUGH)
    allowance = chdtri(len(best.point), 0.05)  # of the 95 % region of all parameters together, since they all move
    return [other, *minima] if other.cost - best.cost <= allowance else minima


def _model(request: GasCalibration, space: Space, values: Doubles) -> dict[str, Any]:
    pairs = values[: 2 * space.count].reshape(2, -1).T.tolist()
    factors: list[dict[str, Any]] = [
        {"volatility": volatility, "reversion": reversion} for volatility, reversion in pairs
    ]
    if space.is_seasonal:
        factors[-1]["seasonal_peak"] = space.peak_date(values[-1]).isoformat()
    model = {"type": "multi_factor", **request.market.to_json(), "factors": factors}
    if space.count > 1:
        model["correlations"] = space.correlations(values[None])[0].tolist()
    return model


def fit_gas(request: GasCalibration, runtime: Runtime) -> Fitted:
    clock, evidence, space = runtime.clock, Evidence(request), Space(request)
    starts = space.starts(level=float(np.median([each.quote.quote for each in evidence.measures if each.quote])))
    search = Search(evidence, space, starts[0], clock.check)
    ends, trials = np.array([space.low, space.high]), []
    if space.free.size:
        with clock.may_stop_early():
            trials = _plausible_first(search, _search(search, starts, clock), starts)
            find_ranges(search, trials, ends, lambda done: clock.advance(_SEARCH_SHARE + (1 - _SEARCH_SHARE) * done))
    # The search for the ranges may have come upon a better point.
    chosen = trials[0] if trials and search.has_cancelling_factors(search.best.point) else search.best
    values = space.valid(chosen.point)
    lows, highs = space.values_at(ends).round(6).tolist()
    parameters = {
        sought.name: judge(sought, value, max(low, sought.low), min(high, sought.high))
        for sought, value, low, high in zip(space.ranges, values.tolist(), lows, highs, strict=True)
    }
    model = evidence.model(space.factors(values[None]))[0]
    quotes = [
        each.quote.model_copy(update={"model": float(value if each.group == "options" else np.exp(value))})
        for each, value in zip(evidence.measures, model, strict=True)
        if each.quote
    ]
    misses = np.array([abs(each.model - each.quote) for each in quotes])
    fit = Fit(rms_error=np.sqrt(np.mean(misses**2)), max_error=misses.max(), quotes=quotes, parameters=parameters)
    warnings = fit_warnings(model, evidence, space) + parameter_warnings(parameters, space, evidence)
    return Fitted(_model(request, space, values), fit, warnings + evidence.warnings)

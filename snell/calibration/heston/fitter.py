"""From a request for Heston's or Bates's model to the fitted one."""

from typing import Any

import numpy as np

from snell.arrays import Doubles
from snell.calibration.calibrator import Fitted
from snell.calibration.heston import notices
from snell.calibration.heston.ranges import ranges_of
from snell.calibration.heston.search import search
from snell.calibration.heston.space import Space
from snell.calibration.heston.targets import targets_of
from snell.runtime.threads import Runtime
from snell.spec.answers.fit import Fit, FittedQuote
from snell.spec.answers.result import Notice
from snell.spec.calibration.equity import EquityCalibration


def fit_heston(request: EquityCalibration, runtime: Runtime) -> Fitted:
    targets, space = targets_of(request), Space(request.spans)
    fits = search(targets, space, runtime.clock)
    parameters, rival, disputed = ranges_of(targets, space, fits, runtime.clock)
    errors = fits[0].volatilities.values - targets.quotes
    fit = Fit(
        rms_error=float(np.sqrt(np.mean(errors**2))),
        max_error=float(np.abs(errors).max()),
        quotes=_beside_quotes(request, fits[0].volatilities.values),
        parameters=parameters,
    )
    warnings = [*notices.poor_fit(request, targets, fit), *notices.about_parameters(request, targets, fit, disputed)]
    if rival:
        errors = rival.volatilities.values - targets.quotes
        warnings.append(notices.several_fits(fit, space.values(rival.point), errors))
    if fits[0].volatilities.is_cut_short:
        message = (
            "These parameters are so extreme that the model's volatilities in `fit.quotes` are only approximate. "
            "In `parameters`, keep the variances away from 0 and the correlation away from ±1."
        )
        warnings.append(Notice(code="fit_approximate", message=message))
    warnings += [*notices.quotes_left_out(request, targets), *notices.dividends_approximated(request, targets)]
    return Fitted(_model(request, fit), fit, warnings)


def _model(request: EquityCalibration, fit: Fit) -> dict[str, Any]:
    model = {"type": "heston", **request.market.to_json()}
    for path, each in fit.parameters.items():
        group, _, name = path.rpartition("/")
        (model.setdefault(group, {}) if group else model)[name] = each.value
    return model


def _beside_quotes(request: EquityCalibration, volatilities: Doubles) -> list[FittedQuote]:
    models = iter(volatilities.tolist())
    return [
        FittedQuote(
            time=smile.years,
            date=smile.date,
            strike=strike,
            quote=(bid + ask) / 2,
            bid=bid if bid < ask else None,
            ask=ask if bid < ask else None,
            model=next(models),
        )
        for smile in request.smiles
        for strike, bid, ask, is_firm in zip(smile.strikes, smile.bids, smile.asks, smile.is_firm, strict=True)
        if is_firm
    ]

"""From a validated request for a calibration to its result."""

from collections.abc import Callable
from typing import Any, NamedTuple

from snell.runtime.threads import Runtime, start_runtime
from snell.spec.answers.fit import CalibrationResult, Fit
from snell.spec.answers.result import Notice
from snell.spec.calibration.base import BaseCalibration
from snell.spec.calibration.request import KINDS
from snell.version import __version__


class Fitted(NamedTuple):
    model: dict[str, Any]
    fit: Fit
    warnings: list[Notice]


def _fitter(kind: str) -> Callable[[Any, Runtime], Fitted]:
    if kind in ("heston", "bates"):
        from snell.calibration.heston.fitter import fit_heston  # late, since it imports `Fitted` from here

        return fit_heston
    from snell.calibration.gas.fitter import fit_gas

    return fit_gas


def load_fitters() -> None:
    """Import every fitter. A worker does this before it forks, so that no calibration waits for scipy to load."""
    for kind in KINDS:
        _fitter(kind)


def calibrate_request(
    request: BaseCalibration, *, threads: int | None = None, progress: Callable[[float], object] | None = None
) -> CalibrationResult:
    with start_runtime(threads, progress) as runtime:
        runtime.clock.begin(1.0, request.max_seconds)
        model, fit, warnings = _fitter(request.type)(request, runtime)
    if request.valuation_date:
        model = model | {"market_date": request.valuation_date.isoformat()}
    if progress:
        progress(1.0)
    if runtime.clock.ran_out:
        message = f"Stopped at max_seconds ({request.max_seconds:g}). A longer search may find a better fit."
        warnings = [Notice(code="time_limit", message=message), *warnings]
    seconds = round(runtime.clock.elapsed, 4)
    return CalibrationResult(
        model=model, fit=fit, warnings=warnings, label=request.label, seconds=seconds, version=__version__
    )

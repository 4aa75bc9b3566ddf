"""Prices options with early exercise on moving averages, with a lower and an upper bound.

The names in `__all__` are the supported interface. Everything else may change.
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

from snell.errors import BookWarning, InvalidRequestError, JobFailedError, ServiceError, SnellError
from snell.version import __version__

if TYPE_CHECKING:
    from snell.client import Client
    from snell.spec.answers.fit import CalibrationResult
    from snell.spec.answers.jobs import Batch, BatchRow, CalibrationJob, Job
    from snell.spec.answers.result import Result

# Each is loaded on first use. Together they take longer to load than most prices take, and few programs need them all.
_MODULES = {
    "Client": "snell.client",
    "CalibrationResult": "snell.spec.answers.fit",
    "Result": "snell.spec.answers.result",
    **dict.fromkeys(("Batch", "BatchRow", "CalibrationJob", "Job"), "snell.spec.answers.jobs"),
}

__all__ = [
    "Batch",
    "BatchRow",
    "BookWarning",
    "CalibrationJob",
    "CalibrationResult",
    "Client",
    "InvalidRequestError",
    "Job",
    "JobFailedError",
    "Result",
    "ServiceError",
    "SnellError",
    "__version__",
    "calibrate",
    "price",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # a type checker would take it to mean that any name exists

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'snell' has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)


def price(
    request: Mapping[str, Any],
    *,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> "Result":
    """Price one request in this process, or raise `InvalidRequestError`.

    `threads` defaults to every core and never changes the digits. `progress` is called with the fraction done; an
    exception raised from it stops the work.

    The first call on a machine compiles the kernels that it needs, outside `max_seconds`. Here and in `Client`, a
    request may hold what a program has at hand:

    - for a date: a `date`, a `datetime64` or a `Timestamp`, with no time of day;
    - for a list: an array, an index or a Series;
    - for `past_fixings`: a Series or a dict by date, in any order, in which a missing value is a day with no fixing;
    - for a curve, `dividends` or `past_months`: the same, or by years as floats. On a forward curve, a `Period` or a
      key such as "2027-03" holds through that period.
    """
    from snell.intake.native import plain_request
    from snell.intake.parsing import parse_request

    parsed = parse_request(plain_request(request))
    from snell.pricing.pricer import price_request  # loads numba, which a client never needs

    return price_request(parsed, threads=threads, progress=progress)


def calibrate(
    request: Mapping[str, Any],
    *,
    threads: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> "CalibrationResult":
    """Fit a model to quotes in this process, or raise `InvalidRequestError`. The options are those of `price`."""
    from snell.intake.native import plain_calibration
    from snell.spec.calibration.request import parse_calibration

    parsed = parse_calibration(plain_calibration(request))
    from snell.calibration.calibrator import calibrate_request  # loads numba, which a client never needs

    return calibrate_request(parsed, threads=threads, progress=progress)

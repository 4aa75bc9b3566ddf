"""Compiles, or loads from disk, every kernel that a job can reach."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from functools import partial
from typing import Any

from filelock import FileLock, Timeout

from snell.engine.kinks import compile_increments
from snell.intake.parsing import parse_request
from snell.pricing.pricer import price_request
from snell.runtime.compiling import Task, run_for_their_kernels, spare_processes, start_for_their_kernels
from snell.runtime.kernels import COMPLETE, IN_MEMORY, cache_folder

_WINDOW = {"type": "moving_average", "strike": "floating", "window": 3}
_WARRANT = {"strike": 1, "window": 2, "last_reset_step": 3}
_MODEL = {"type": "black_scholes", "spot": 1, "rate": 0.05, "volatility": 0.3}
_SHARE = {"spot": 1, "rate": 0.05}
_HESTON = {
    "type": "heston",
    "variance": 0.1,
    "reversion": 1,
    "long_variance": 0.1,
    "vol_of_variance": 0.3,
    "correlation": 0,
    "jumps": {"intensity": 0.1, "mean": 0, "volatility": 0.1},
    **_SHARE,
}
_LOCAL = {"type": "local_volatility", "surface": {"times": [1], "strikes": [1], "values": [[0.3]]}, **_SHARE}
_MONTH_AHEAD = {
    "type": "mean_reverting",
    "forward": 1,
    "rate": 0.05,
    "volatility": 0.3,
    "index": {"type": "month_ahead"},
}
_DAYS = {"valuation_date": "2027-01-04", "expiry": "2027-01-08"}
_PERIODS = {"daily_max": 1, "periods": [{"start": "2027-01-05", "end": "2027-01-06", "min": 1}]}
_STEPS = {"inventories": [0, 2], "values": [1, 0.5], "interpolation": "flat"}
# Each is a contract, a method and a model. A feature needs a sample here only if it has a kernel of its own.
_SAMPLES: list[tuple[dict[str, Any], dict[str, Any], dict[str, Any]]] = [
    (_WINDOW, {}, _MODEL),
    (_WINDOW, {"engine": "laguerre", "basis": {"type": "local_linear"}}, _MODEL),
    (_WINDOW | {"averaging": "geometric"}, {"engine": "lsm", "dual": "regression_later", "antithetic": True}, _MODEL),
    ({"type": "lookback_warrant", **_WARRANT}, {}, _MODEL),
    ({"type": "reset_warrant", "levels": [0.9], **_WARRANT}, {}, _MODEL),
    ({"type": "swing", "strike": 1, "max_exercises": 36, "schedule": {"maturity": 1, "steps": 72}}, {}, _MODEL),
    ({"type": "swing", "strike": 1, "schedule": _DAYS, "quantities": _PERIODS}, {}, _MODEL),
    ({"type": "storage", "right": None, "capacity": 3, "injection": _STEPS, "withdrawal": 1}, {}, _MODEL),
    ({"type": "vanilla", "strike": 100}, {}, _MODEL),
    ({"type": "vanilla", "strike": 1}, {"tolerance": 0.1}, _HESTON),
    ({"type": "vanilla", "strike": 1}, {"tolerance": 0.1}, _LOCAL),
    (_WINDOW | {"schedule": _DAYS}, {}, _MONTH_AHEAD),
    ({"type": "share_repurchase", "right": None, "shares": 1, "cap": 1.1}, {}, _MODEL),
]


def _is_compiled() -> bool:
    folder = cache_folder()
    return folder is not None and (folder / COMPLETE).exists()


def warm_up(on_compile: Callable[[], object] = lambda: None) -> None:
    """Prices each sample. A worker does this before it forks, so that no job waits for a kernel to load.

    A lock makes one process fill the cache, on every core, while the others wait. `on_compile` is called before
    that. If there can be no cache, a warning is logged instead.
    """
    folder = cache_folder()
    with FileLock(folder / "lock") if folder and not _is_compiled() else nullcontext():
        if folder is None:
            logging.getLogger("snell").warning(IN_MEMORY)
        elif not _is_compiled():
            on_compile()
            run_for_their_kernels([*_FIRST_TASKS, *_LATER_TASKS])
        _price_every_sample()


def warm_up_soon(on_compile: Callable[[], object], niceness: int) -> None:
    """Like `warm_up`, but a first start returns as soon as a plain option can be priced.

    The other kernels are then compiled in the background, at this `niceness`. A job that needs one waits for it.
    """
    if (folder := cache_folder()) is None or _is_compiled() or not spare_processes():
        return warm_up(on_compile)
    # Only the first worker does that. It keeps its claim for as long as it lives, and its helpers end with it.
    with FileLock(folder / "lock"), suppress(Timeout):
        _claims.enter_context(FileLock(folder / "claim", blocking=False))
        on_compile()
        run_for_their_kernels(_FIRST_TASKS)
        rehearse()  # before the fork, so that the helpers inherit these kernels
        start_for_their_kernels([*_LATER_TASKS, _price_every_sample], niceness)
        return None
    return rehearse()


def _price_every_sample() -> None:
    for sample in _SAMPLES:
        _price(*sample)
    if (folder := cache_folder()) and not _is_compiled():
        with suppress(OSError):  # a full disk
            (folder / COMPLETE).touch()


def rehearse() -> None:
    """Price one small job, so that the first real one is as quick as the rest."""
    _price(*_SAMPLES[0])


def _price(contract: dict[str, Any], method: dict[str, Any], model: dict[str, Any]) -> None:
    terms = {"right": "call", "schedule": {"maturity": 1, "steps": 6}, **contract}
    request = {
        "contract": {name: value for name, value in terms.items() if value is not None},
        "model": model,
        "method": {"training_paths": 256, "pricing_paths": 256, **method},
    }
    price_request(parse_request(request), threads=2)


# The slowest kernel comes last in every price, so it is started apart from them.
_FIRST_TASKS: list[Task] = [compile_increments, rehearse]
_LATER_TASKS: list[Task] = [partial(_price, *sample) for sample in _SAMPLES[1:]]
_claims = ExitStack()

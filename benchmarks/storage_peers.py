"""One gas store, valued by StOpt's regression Monte Carlo and by QuantLib's finite differences.

The store must end empty. Both peers are told instead that gas left over is worthless. That is the same contract here:
prices are positive and flows are free, so the best policy leaves nothing.
"""

import datetime as dt
import functools
import hashlib
import math
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import platformdirs
import QuantLib as ql  # noqa: N813

from benchmarks.common import Json

TODAY, DAYS = dt.date(2026, 4, 1), 364
CAPACITY, INVENTORY, RATE = 100, 1, 1  # QuantLib has one rate for both directions, and no costs
VOLATILITY, REVERSION = 1.06455, 46.65918
MONTHS = [dt.date(2026 + month // 12, month % 12 + 1, 1) for month in range(3, 15)]
PRICES = dict(zip(MONTHS, [26, 25, 23, 22, 21.5, 21, 20.8, 20.7, 22, 23, 24, 25.5], strict=True))
REQUEST: Json = {
    "contract": {
        "type": "storage",
        "schedule": {"valuation_date": str(TODAY), "expiry": str(TODAY + dt.timedelta(DAYS)), "calendar": "daily"},
        "capacity": CAPACITY,
        "inventory": INVENTORY,
        "injection": RATE,
        "withdrawal": RATE,
    },
    "model": {
        "type": "mean_reverting",
        "rate": 0,
        "forward": {"dates": list(map(str, PRICES)), "values": list(PRICES.values()), "interpolation": "flat"},
        "volatility": VOLATILITY,
        "reversion": REVERSION,
    },
}
TRUE_VALUE = 682.1508  # within 0.0002, by `tests.oracles.stores.true_value(REQUEST, fineness=16)`

# Both peers count time in days, so that the dates are exact.
_FORWARDS = [PRICES[(TODAY + dt.timedelta(day)).replace(day=1)] for day in range(DAYS + 1)]
_DAILY_VOLATILITY, _DAILY_REVERSION = VOLATILITY / math.sqrt(365), REVERSION / 365
_REACH = 4  # deviations of the factor on QuantLib's grid; 5 changes the price by less than the grid's own error

_STOPT_TOOLS = Path("/usr/share/doc/stopt-examples/examples/c++/tools")
_STOPT_NEEDS = "StOpt's storage optimiser is C++ only. On Debian: apt-get install g++ libstopt-dev stopt-examples"
# Otherwise glibc hands each day's arrays back to the kernel, and a fifth of StOpt's time goes on page faults.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**30), "MALLOC_TRIM_THRESHOLD_": str(2**30)}


class MissingPeerError(Exception):
    """Its message says what to install."""


class Estimate(NamedTuple):
    price: float
    std_error: float = 0.0

    @property
    def miss(self) -> float:
        return self.price - TRUE_VALUE


@functools.cache
def build_stopt() -> Path:
    """Compiles the driver, unless an earlier run did. Call this before timing `stopt`."""
    if not (shutil.which("g++") and _STOPT_TOOLS.is_dir() and Path("/usr/include/StOpt").is_dir()):
        raise MissingPeerError(_STOPT_NEEDS)
    source = Path(__file__).with_name("stopt_store.cpp")
    folder = platformdirs.user_cache_path("snell-benchmarks", ensure_exists=True)
    program = folder / f"{source.stem}-{hashlib.sha256(source.read_bytes()).hexdigest()[:12]}"
    if not program.exists():
        # No -march=native: Eigen would then align its arrays otherwise than in the library that frees them.
        flags = ["-std=c++17", "-O3", "-DNDEBUG", "-fopenmp", "-I/usr/include/eigen3", f"-I{_STOPT_TOOLS}"]
        subprocess.run(["g++", *flags, source, "-lstopt", "-lgeners", "-o", program], check=True)
    return program


def stopt(paths: int, cells: int = 4, fresh_paths: int = 0, threads: int = 1) -> Estimate:
    """Longstaff-Schwartz at each of the 101 levels, with so many local linear `cells` in the factor.

    The price is in-sample, which is the quickest that StOpt offers. With `fresh_paths` it is the policy's value on that
    many other paths, and so estimates a lower bound. StOpt's simulator has a fixed seed.
    """
    terms = [paths, cells, fresh_paths, DAYS, CAPACITY, INVENTORY, RATE, _DAILY_VOLATILITY, _DAILY_REVERSION]
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.check_output(
            [build_stopt(), Path(folder, "policy")],
            input=" ".join(map(str, [*terms, *_FORWARDS])),
            env=os.environ | _KEEP_MEMORY | {"OMP_NUM_THREADS": str(threads)},
            text=True,
        )
    return Estimate(*map(float, printed.split()))


def quantlib(points: int, steps_a_day: int = 4) -> Estimate:
    """The Douglas scheme on the 101 levels and so many `points` of the factor.

    The wheel lacks `FdSimpleExtOUStorageEngine`, but has the storage condition, the solver and an operator for the
    process. They are put together here, and none calls back into Python. With fewer than four steps a day, the error in
    time can cancel that in space, and a coarse grid looks better than it is.
    """

    def variance(day: float) -> float:
        return _DAILY_VOLATILITY**2 * -math.expm1(-2 * _DAILY_REVERSION * day) / (2 * _DAILY_REVERSION)

    levels, edge = ql.Uniform1dMesher(0, CAPACITY, CAPACITY // RATE + 1), _REACH * math.sqrt(variance(DAYS))

    def mesher(centre: float) -> object:
        return ql.FdmMesherComposite(ql.Uniform1dMesher(centre - edge, centre + edge, points), levels)

    # The condition reads the spot as the exponential of its mesh, so each day has its own, moved to that day's forward.
    days, spot, conditions = list(range(1, DAYS + 1)), ql.PlainVanillaPayoff(ql.Option.Call, 0), []
    for day in days:
        own = mesher(math.log(_FORWARDS[day]) - variance(day) / 2)
        conditions.append(ql.FdmSimpleStorageCondition([day], own, ql.FdmLogInnerValue(spot, own, 0), RATE))
    mesh, flows = mesher(0), ql.FdmStepConditionComposite(days, conditions)
    problem = ql.FdmSolverDesc(
        mesh, ql.FdmBoundaryConditionSet(), flows, ql.FdmZeroInnerValue(), DAYS, DAYS * steps_a_day, 0
    )
    process = ql.OrnsteinUhlenbeckProcess(_DAILY_REVERSION, _DAILY_VOLATILITY)
    interest = ql.FlatForward(0, ql.NullCalendar(), 0, ql.Actual365Fixed())
    interest.enableExtrapolation()  # it takes the days for years, and its calendar ends in 2199
    operator = ql.FdmOrnsteinUhlenbeckOp(mesh, process, interest)
    return Estimate(ql.Fdm2DimSolver(problem, ql.FdmSchemeDesc.Douglas(), operator).interpolateAt(0, INVENTORY))


def available(threads: int) -> dict[str, Callable[[], Estimate]]:
    """The settings that can run here, ready to be timed. If StOpt is missing, it prints how to install it."""
    settings: dict[str, Callable[[], Estimate]] = {
        f"QuantLib, {points} points, {steps} steps a day": functools.partial(quantlib, points, steps)
        for points, steps in ((21, 4), (51, 4), (101, 8))
    }
    try:
        build_stopt()
    except MissingPeerError as missing:
        print(f"Skipping StOpt. {missing}", file=sys.stderr)
        return settings
    return settings | {
        f"StOpt, 8 cells, {paths:,} paths": functools.partial(stopt, paths, 8, threads=threads)
        for paths in (4_000, 48_000)
    }

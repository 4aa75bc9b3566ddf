"""Writes docs/performance.md. With section names as arguments, it measures only those again."""

import platform
import re
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.calibration import calibrations
from benchmarks.common import write_page
from benchmarks.pricing import against_peers, beside_the_price, equity_models, gas_years, scale, to_a_width
from benchmarks.queueing import the_service
from benchmarks.released import beside_the_release
from benchmarks.storage import stores
from benchmarks.time_limits import time_limits
from snell.runtime.threads import available_cores


def _with_stolen_time(measure: Callable[[], str]) -> Callable[[], str]:
    """For times of a few milliseconds, which a busy host moves most."""

    def section() -> str:
        before, text, after = psutil.cpu_times(), measure(), psutil.cpu_times()
        if not hasattr(after, "steal"):
            return text
        share = (after.steal - before.steal) / (sum(after) - sum(before))
        return f"{text}\nMeanwhile the machine's host took {100 * share:.1f} % of the cores' time.\n"

    return section


SECTIONS = {
    "peers": _with_stolen_time(against_peers),
    "width": to_a_width,
    "risk": beside_the_price,
    "limits": time_limits,
    "equity": equity_models,
    "gas": gas_years,
    "stores": stores,
    "calibration": calibrations,
    "released": beside_the_release,
    "scale": scale,
    "service": _with_stolen_time(the_service),
}


def _introduction() -> str:
    described = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = re.search(r"model name\s*: (.*)", described)
    processor = (name[1] if name else platform.processor()) + (" with AVX-512" if "avx512f" in described else "")
    packages = ", ".join(f"{package} {version(package)}" for package in ("numba", "numpy", "pystopt", "QuantLib"))
    return f"""# Performance

`make benchmark` writes this page in about half an hour. Snell's times are wall times through
HTTP on loopback, with a warm worker and the embedded store. On a virtual machine such as this one, they can triple
while the host is busy. Unless a row says otherwise, the contract is a floating-strike call on a moving
average, with spot 100, rate 5 %, volatility 30 % and 50 steps over 0.2 years.

Hardware: {available_cores()} cores of an {processor}, {platform.system()}.
Software: Python {platform.python_version()}, {packages}.
"""


def main() -> None:
    write_page("performance", _introduction(), SECTIONS)


if __name__ == "__main__":
    main()

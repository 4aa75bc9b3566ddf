"""The names that programs test for: the codes of warnings and failures, and the metrics."""

import re
from pathlib import Path

import snell
import snell_service
import snell_worker
from snell_service.api.routes.metrics import Metrics
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from snell_worker.queue_stats import QueueStats
from tests.cases import QUICK, request

# Some codes are put together from parts, so no search of the source finds them. These inputs provoke them.
_SLIPS = [
    request(strike=1e4, past_fixings=[1e4], model={"rate": 0.5, "dividend_yield": 0.5}),
    request(
        "vanilla",
        model={"type": "mean_reverting", "forward": {"times": [0, 1], "values": [100, 1e4]}}
        | {"volatility": 0.3, "rate": 0},
    ),
]
_BOOK = b"rate,3%\nwindow,5\ntype,right,strike,maturity,steps,spot,volatility\nvanilla,put,100,1,10,100,30%\n"


def source(*endings):
    folders = [Path(package.__file__).parent for package in (snell, snell_service, snell_worker)]
    return "".join(path.read_text() for folder in folders for ending in endings for path in folder.rglob(f"*.{ending}"))


def codes():
    warnings = [each for slip in _SLIPS for each in snell.price(slip | {"method": QUICK["method"]}).warnings]
    warnings += read_book(_BOOK, Hints()).warnings
    spelt_out = re.findall(r"""\bcode ?= ?["'](\w+)["']""", source("py", "lua"))
    return {code: {} for code in (*spelt_out, *(warning.code for warning in warnings))}


def metrics():
    """Each series by its name and labels, with its type."""
    return {
        " ".join([sample.name, *(f"{label}={value}" for label, value in sample.labels.items())]): {"type": family.type}
        for family in Metrics(QueueStats(0, 0, 0, 0, 0, 0, 0, {"": 0}, {"": 0}, {})).collect()
        for sample in family.samples
    }

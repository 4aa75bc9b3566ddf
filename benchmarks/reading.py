"""How long reading a large book takes, beside release 0.2.0. Run it with `python -m benchmarks.reading`."""

import datetime as dt
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.common import ROOT
from benchmarks.released import released_tree

_READER = """
import sys, time
from snell_service.books import book, cells
assert book.__file__.startswith(sys.argv[1]), book.__file__
data = sys.stdin.buffer.read()
started = time.process_time()
rows = book.read_book(data, cells.Hints()).rows
print(time.process_time() - started)
assert all(row.request for row in rows)
"""


def dated_book() -> str:
    """20,000 trades on 500 expiries, as CSV."""
    header = "Trade ID,Counterparty,Qty,type,C/P,strike,window,valuation_date,expiry,spot,rate,volatility\n"
    today = dt.date(2027, 1, 15)
    expiries = [day for day in (today + dt.timedelta(30 + ahead) for ahead in range(700)) if day.weekday() < 5]
    return header + "".join(
        f"T{n},Acme,{n},moving_average,C,{90 + n / 1_000},5,{today},{expiries[n % len(expiries)]},100,3%,30%\n"
        for n in range(20_000)
    )


def _seconds(tree: Path, book: str) -> float:
    """Processor time in a fresh process, which remembers no cell and no calendar."""
    paths = os.pathsep.join(str(tree / part) for part in ("", "service", "worker"))
    command = [sys.executable, "-c", _READER, str(tree)]
    return float(
        subprocess.check_output(command, input=book, text=True, cwd=tree, env=os.environ | {"PYTHONPATH": paths})
    )


def reading_beside_the_release(rounds: int = 5) -> tuple[str, str]:
    """The two take turns, and the quickest round of each counts, since other work can only slow a round down."""
    book = dated_book()
    with released_tree() as tree:
        times = [(_seconds(tree, book), _seconds(ROOT, book)) for _ in range(rounds)]
    before, now = map(min, zip(*times, strict=True))
    measure = f"Processor time to read that book, beside release 0.2.0 (least of {rounds})"
    return measure, f"{now:.2f} s, against {before:.2f} s: {now / before:.2f} ×"


if __name__ == "__main__":
    print(*reading_beside_the_release(), sep=": ")

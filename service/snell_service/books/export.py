"""Results as CSV that a spreadsheet opens faithfully."""

import csv
import io
import re
from collections.abc import Iterable
from typing import get_args

from snell.spec.jobs import BatchRow
from snell.spec.request import GreekName


def _with_errors(*names: str) -> list[str]:
    return [column for name in names for column in (name, f"{name}_std_error")]


# Spreadsheets read columns by position, so this only grows at its end. A Greek that is not in it follows it.
_FIXED = (
    *("index", "label", "status", "price", "std_error", "interval_low", "interval_high", "converged"),
    *_with_errors("lower", "upper", "delta", "gamma", "vega", "rho", "theta", "index_delta", "continuous"),
    *("warnings", "error", "id"),
)
_COLUMNS = list(dict.fromkeys([*_FIXED, *_with_errors(*get_args(GreekName))]))
HEADER = "\ufeff" + ",".join(_COLUMNS) + "\r\n"  # without the mark, Excel does not read UTF-8

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_VALUE = re.compile(rf"(?=.*\d)(?:[\d\s.,:/%$€£()-]|e[+-]?\d|{_MONTH}|[ap]m)+|true|false", re.IGNORECASE)
_SURVIVES = re.compile(r"0|[1-9]\d{0,10}")  # becomes a number, but still reads the same


def as_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text as a formula, or rewriting it as a number or date."""
    rewritten = len(text) <= 40 and _VALUE.fullmatch(text) and not _SURVIVES.fullmatch(text)
    return f"'{text}" if rewritten or _FORMULA.match(text) else text


def lines(rows: Iterable[BatchRow]) -> str:
    out = io.StringIO()
    # Text is quoted even where commas would not need it: a spreadsheet set to semicolons must not split it.
    csv.DictWriter(out, _COLUMNS, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_cells, rows))
    return out.getvalue()


def _cells(row: BatchRow) -> dict[str, object]:
    cells: dict[str, object] = {
        "index": row.index,
        "label": as_text(row.label or ""),
        "status": row.status,
        "id": row.id,
    }
    if row.error:
        cells["error"] = as_text(row.error.message)
    if result := row.result:
        cells |= {
            "price": result.price,
            "std_error": result.std_error,
            "converged": str(result.converged).lower(),
        }
        cells |= {"interval_low": result.interval.low, "interval_high": result.interval.high}
        cells["warnings"] = " ".join(warning.code for warning in result.warnings)
        estimates = {"lower": result.lower, "upper": result.upper, "continuous": result.continuous}
        for name, estimate in (estimates | (result.greeks or {})).items():
            if estimate:
                cells |= {name: estimate.value, f"{name}_std_error": estimate.std_error}
    return cells

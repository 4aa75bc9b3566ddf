"""Results as CSV or a workbook that a spreadsheet opens faithfully."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any, get_args

import openpyxl
from openpyxl.cell import WriteOnlyCell

from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.result import Decision, Notice, Result
from snell.spec.answers.totals import totals_of
from snell.spec.answers.used import Used
from snell.spec.requests.risk import GreekName


def _with_errors(*names: str) -> list[str]:
    return [column for name in names for column in (name, f"{name}_std_error")]


# Users' spreadsheets read columns by position, so a column never moves, and new ones go at the end of `COLUMNS`. That
# is why the Greeks that are not listed here come after these.
_FIRST_COLUMNS = (
    *("index", "label", "status", "price", "std_error", "interval_low", "interval_high", "converged"),
    *_with_errors("lower", "upper", "delta", "gamma", "vega", "rho", "theta", "index_delta", "continuous"),
    *("warnings", "error", "id", "quantity", "position_value", "position_std_error"),
    *(f"position_{name}" for name in ("delta", "gamma", "vega", "rho", "theta", "index_delta")),
)
_GREEK_COLUMNS = [column for name in get_args(GreekName) for column in (*_with_errors(name), f"position_{name}")]
_BUCKETED = ("delta", "index_delta", "vega", "rho")
_RISK_COLUMNS = (
    *("solution", "solution_low", "solution_high", *Decision.model_fields, "scenario_changes", "scenario_std_errors"),
    *(column for name in _BUCKETED for column in (f"{name}_buckets", f"{name}_bucket_std_errors")),
    *("delta_hedges", "index_delta_hedges"),
)
_USED_COLUMNS = (
    *(f"used_fixings_{name}" for name in ("count", "first", "last", "average")),
    *("used_months", "used_strike", "used_exercise_count", "used_next_exercise"),
    *(f"used_{asset}forward_{end}" for asset in ("", "index_") for end in ("first", "last")),
)
COLUMNS = list(
    dict.fromkeys(
        [*_FIRST_COLUMNS, *_GREEK_COLUMNS, *_RISK_COLUMNS, *_USED_COLUMNS, "uncertainty", "position_uncertainty"]
    )
)
BYTE_ORDER_MARK = "\ufeff"  # without it, Excel does not read UTF-8
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_LOOKS_LIKE_VALUE = re.compile(rf"(?=.*\d)(?:[\d\s.,:/%$€£()-]|e[+-]?\d|{_MONTH}|[ap]m)+|true|false", re.IGNORECASE)
_SAFE_INTEGER = re.compile(r"0|[1-9]\d{0,10}")  # a spreadsheet makes it a number, but shows it unchanged
_MAX_LISTED_INDEXES = 5_000  # an Excel cell holds 32,767 characters


def as_text(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would run it as a formula or rewrite it as a number or a date."""
    rewritten = len(text) <= 40 and _LOOKS_LIKE_VALUE.fullmatch(text) and not _SAFE_INTEGER.fullmatch(text)
    return f"'{text}" if rewritten or _FORMULA.match(text) else text


def header(carried: Sequence[str]) -> str:
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL).writerow(map(as_text, _carried_headings(carried).values()))
    return ",".join(COLUMNS) + (f",{out.getvalue()}" if _carried_headings(carried) else "\r\n")


def lines(rows: Iterable[BatchRow], carried: Sequence[str]) -> str:
    out, carried_headings = io.StringIO(), _carried_headings(carried)
    # Text is quoted even where commas would not need it: a spreadsheet set to semicolons must not split it.
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        cells = _cells(row, as_text)
        writer.writerow(
            [
                *(cells.get(name, "") for name in COLUMNS),
                *(as_text((row.columns or {}).get(name, "")) for name in carried_headings),
            ]
        )
    return out.getvalue()


def workbook(rows: Sequence[BatchRow], carried: Sequence[str], warnings: Sequence[Notice]) -> bytes:
    """An .xlsx file with a Results sheet, and a Summary sheet of the totals and the book's warnings.

    Buckets, scenarios and exercise boundaries are too long for a cell, so they get sheets of their own.
    """
    book, carried_headings, out = openpyxl.Workbook(write_only=True), _carried_headings(carried), io.BytesIO()

    def add_sheet(title: str, table: Iterable[Iterable[object]]) -> None:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for values in table:
            sheet.append([_text_cell(sheet, value) if isinstance(value, str) else value for value in values])

    def values(row: BatchRow) -> list[object]:
        return [*map(_cells(row, str).get, COLUMNS), *map((row.columns or {}).get, carried_headings)]

    add_sheet("Results", chain([[*COLUMNS, *carried_headings.values()]], map(values, rows)))
    figures = ["currency", "positions", "missing", "position_value", "std_error", "uncertainty"]
    totals = [[*(getattr(each, name) for name in figures), _listed(each.left_out)] for each in totals_of(rows)]
    summary: list[Any] = [[*figures, "left_out"], *totals, []] if totals else []
    if summary or warnings:
        add_sheet("Summary", [*summary, *([warning.code, warning.message] for warning in warnings)])
    for title, table in _detail_sheets(rows).items():
        if len(table) > 1:
            add_sheet(title, table)
    book.save(out)
    return out.getvalue()


def _listed(indexes: Sequence[int]) -> str:
    return " ".join(map(str, indexes[:_MAX_LISTED_INDEXES]))


def _text_cell(sheet: Any, text: str) -> Any:
    """A cell that is marked as text, since openpyxl would take text that starts with = for a formula."""
    cell = WriteOnlyCell(sheet, re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", text))
    cell.data_type = "s"
    if _FORMULA.match(text):
        cell.quotePrefix = True  # so it stays text when it is edited
    return cell if text else None


def _carried_headings(carried: Sequence[str]) -> dict[str, str]:
    """Each carried column's heading in the results: its own, or `book_` and its own if a result column has that.

    `quantity` is left out, because the results already have it.
    """
    return {name: f"book_{name}" if name in COLUMNS else name for name in carried if name != "quantity"}


def _cells(row: BatchRow, text: Callable[[str], str]) -> dict[str, object]:
    cells: dict[str, object] = {"index": row.index, "label": text(row.label or ""), "status": row.status, "id": row.id}
    if row.error:
        cells["error"] = text(row.error.message)
    if row.quantity is not None:
        cells["quantity"] = row.quantity
    if result := row.result:
        cells |= {"price": result.price, "std_error": result.std_error, "converged": str(result.converged).lower()}
        cells["uncertainty"] = result.plus_or_minus
        cells |= {"interval_low": result.interval.low, "interval_high": result.interval.high}
        cells["warnings"] = " ".join(warning.code for warning in result.warnings)
        estimates = {"lower": result.lower, "upper": result.upper, "continuous": result.continuous}
        for name, estimate in (estimates | (result.greeks or {})).items():
            if estimate:
                cells |= {name: estimate.value, f"{name}_std_error": estimate.std_error}
        cells |= _risk_cells(result, text) | (_used_cells(result.used, text) if result.used else {})
        if row.quantity is not None and row.position_value is not None:
            cells |= {"position_value": row.position_value, "position_std_error": abs(row.quantity) * result.std_error}
            cells["position_uncertainty"] = abs(row.quantity) * result.plus_or_minus
            cells |= {f"position_{name}": value for name, value in (row.position_greeks or {}).items()}
    return cells


def _risk_cells(result: Result, text: Callable[[str], str]) -> dict[str, object]:
    """The cells of the solution, the decision, the scenarios and the buckets. Lists read `key:value|key:value`."""
    cells: dict[str, object] = {}
    if solution := result.solution:
        cells |= {"solution": solution.value, "solution_low": solution.low, "solution_high": solution.high}
    if decision := result.decision:
        cells |= {
            name: str(value).lower() if isinstance(value, bool) else value for name, value in decision.to_json().items()
        }

    def add(values: str, errors: str, items: list[tuple[object, float, float]]) -> None:
        cells[values] = text("|".join(f"{key}:{value:.8g}" for key, value, _ in items))
        cells[errors] = text("|".join(f"{key}:{error:.2g}" for key, _, error in items))

    if scenarios := result.known_scenarios:
        changes: list[tuple[object, float, float]] = [
            (re.sub("[|:]", " ", each.label or "")[:100] or number, each.change, each.std_error)
            for number, each in enumerate(scenarios, 1)
        ]
        add("scenario_changes", "scenario_std_errors", changes)
    for name, buckets in (result.buckets or {}).items():
        add(
            f"{name}_buckets",
            f"{name}_bucket_std_errors",
            [(each.date or f"{each.time:.6g}", each.value, each.std_error) for each in buckets],
        )
        if name.endswith("delta"):
            cells[f"{name}_hedges"] = text(
                "|".join(f"{each.date or f'{each.time:.6g}'}:{each.hedge:.8g}" for each in buckets)
            )
    return cells


def _used_cells(used: Used, text: Callable[[str], str]) -> dict[str, object]:
    cells: dict[str, object] = {f"used_fixings_{name}": value for name, value in used.fixings}
    cells |= {"used_strike": used.strike, "used_exercise_count": used.exercise_dates.count}
    cells["used_next_exercise"] = used.exercise_dates.next or used.exercise_dates.next_step
    if used.months:
        cells["used_months"] = text(
            "|".join(f"{each.month}:{each.average:.8g}" for each in used.months if each.average)
        )
    for asset, forwards in (("", used.forwards), ("index_", used.index_forwards)):
        for end, forward in forwards or ():
            when = forward.date or f"{forward.time:.6g}"
            cells[f"used_{asset}forward_{end}"] = text(f"{when}:{forward.value:.8g}")
    return {name: value for name, value in cells.items() if value is not None}


def _detail_sheets(rows: Sequence[BatchRow]) -> dict[str, list[list[object]]]:
    """A line for each bucket, scenario and date of a boundary, by the title of their sheet."""
    buckets: list[list[object]] = [
        ["index", "label", "greek", "time", "date", "value", "std_error", "hedge", "position_value"]
    ]
    scenarios: list[list[object]] = [["index", "label", "scenario", "price", "change", "std_error", "position_change"]]
    boundaries: list[list[object]] = [["index", "label", "step", "time", "date", "boundary"]]
    for row, result in ((row, row.result) for row in rows if row.result):
        head, exercise = [row.index, row.label], result.exercise
        for name, pillars in (result.buckets or {}).items():
            buckets += [
                [*head, name, *each.model_dump().values(), row.quantity and row.quantity * each.value]
                for each in pillars
            ]
        for each in result.known_scenarios:
            scenarios.append(
                [
                    *head,
                    each.label,
                    each.price,
                    each.change,
                    each.std_error,
                    row.quantity and row.quantity * each.change,
                ]
            )
        days: Sequence[object] = exercise.dates or [None] * len(exercise.steps)
        boundaries += [
            [*head, *each] for each in zip(exercise.steps, exercise.times, days, exercise.boundary or (), strict=False)
        ]
    return {"Buckets": buckets, "Scenarios": scenarios, "Boundaries": boundaries}

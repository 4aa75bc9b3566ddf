"""Results as CSV or a workbook that a spreadsheet opens faithfully."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any

from openpyxl.cell import WriteOnlyCell

from snell.spec.answers.columns import DISTRIBUTION_COLUMNS, EXPLAIN_COLUMNS, QUANTILE_COLUMNS, figures_of
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.net.tables import NET_TABLES
from snell.spec.answers.result import Bucket, Notice, Result
from snell.spec.answers.totals import totals_of
from snell.spec.answers.used import Used
from snell_service.books.details import detail_sheets
from snell_service.books.in_memory import InMemoryWorkbook
from snell_service.books.stores.plan import plan_by_month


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
_LATER_GREEKS = ("vanna", "volga", "dividend_rho", "index_vega", "correlation")
_GREEK_COLUMNS = [column for name in _LATER_GREEKS for column in (*_with_errors(name), f"position_{name}")]
_DECISION_COLUMNS = (
    *("exercise_today", "payoff", "continuation", "continuation_std_error"),
    *("trigger", "exercise_when", "least_volume", "most_volume"),
)
_BUCKETED = ("delta", "index_delta", "vega", "rho")
_RISK_COLUMNS = (
    *("solution", "solution_low", "solution_high", *_DECISION_COLUMNS, "scenario_changes", "scenario_std_errors"),
    *(column for name in _BUCKETED for column in (f"{name}_buckets", f"{name}_bucket_std_errors")),
    *("delta_hedges", "index_delta_hedges"),
)
_USED_COLUMNS = (
    *(f"used_fixings_{name}" for name in ("count", "first", "last", "average")),
    *("used_months", "used_strike", "used_exercise_count", "used_next_exercise"),
    *(f"used_{asset}forward_{end}" for asset in ("", "index_") for end in ("first", "last")),
)
# A Greek such as `index_delta.gasoil` is listed with the others of its kind, in the column named here.
_NAMED_GREEKS = {
    **{kind: f"{kind}_by_index" for kind in ("index_delta", "index_vega", "correlation")},
    "factor_vega": "vega_by_factor",
}
_PERIOD_COLUMNS = {
    "period_expected_takes": "expected_take",
    "period_shortfall_probabilities": "shortfall_probability",
    "period_expected_shortfalls": "expected_shortfall",
    "period_mean_strikes": "mean_strike",
    "period_make_up_balances": "make_up_balance",
    "period_carry_forward_balances": "carry_forward_balance",
}
_SWING_COLUMNS = (
    *(column for name in _NAMED_GREEKS.values() for column in (name, f"{name}_std_errors", f"position_{name}")),
    *(f"{name}_{part}" for name in ("delta", "index_delta") for part in ("hedge_std_errors", "forward_hedges")),
    *("nomination", *_PERIOD_COLUMNS, "used_months_by_index"),
)
_PLAN_COLUMNS = {
    "month_expected_volumes": "expected_volume",
    "month_intrinsic_volumes": "intrinsic_volume",
    "month_end_expected_inventories": "expected_inventory",
    "month_end_intrinsic_inventories": "intrinsic_inventory",
}
_STORE_COLUMNS = (
    *("intrinsic", "extrinsic", "inject_below", "withdraw_above"),
    *(f"used_{name}" for name in ("inventory", "injection", "withdrawal", "inventory_limits", "outages")),
    *_PLAN_COLUMNS,
)
# For each field of a bucket, its column's name after the Greek's, and its significant digits.
_BUCKET_PARTS = {
    "value": ("buckets", 8),
    "std_error": ("bucket_std_errors", 2),
    "hedge": ("hedges", 8),
    "hedge_std_error": ("hedge_std_errors", 2),
    "forward_hedge": ("forward_hedges", 8),
}
COLUMNS = [
    *(*_FIRST_COLUMNS, *_GREEK_COLUMNS, *_RISK_COLUMNS, *_USED_COLUMNS),
    *("uncertainty", "position_uncertainty", *_SWING_COLUMNS),
    *(*DISTRIBUTION_COLUMNS.values(), *QUANTILE_COLUMNS.values()),
    *_STORE_COLUMNS,
    *EXPLAIN_COLUMNS,
]
BYTE_ORDER_MARK = "\ufeff"  # without it, Excel does not read UTF-8
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

_MONTH = r"(?:(?:jan|febr?|mar|apr|may|ju[nl]|aug|sept?|oct|nov|dec)(?:uary|ch|il|e|y|ust|ember|ober)?)"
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

    Lists, such as buckets and periods, are hard to read in one cell, so they get sheets of their own too. The net
    figures come last.
    """
    book, carried_headings = InMemoryWorkbook(), _carried_headings(carried)

    def add_sheet(title: str, table: Iterable[Iterable[object]]) -> None:
        with book.sheet(title, freeze_panes="A2") as sheet:
            for values in table:
                sheet.append([_text_cell(sheet, value) if isinstance(value, str) else value for value in values])

    def values(row: BatchRow) -> list[object]:
        return [*map(_cells(row, str).get, COLUMNS), *map((row.columns or {}).get, carried_headings)]

    add_sheet("Results", chain([[*COLUMNS, *carried_headings.values()]], map(values, rows)))
    figures = ["currency", "positions", "missing", "position_value", "std_error", "uncertainty"]
    totals = totals_of(rows)
    worth = [[*(getattr(each, name) for name in figures), _listed(each.left_out)] for each in totals]
    greeks = [
        [total.currency, name, greek.value, greek.std_error, _listed(greek.left_out)]
        for total in totals
        for name, greek in (total.index_greeks or {}).items()
    ]
    summary: list[Any] = [[*figures, "left_out"], *worth, []] if worth else []
    summary += [["currency", "greek", "position_value", "std_error", "left_out"], *greeks, []] if greeks else []
    if summary or warnings:
        add_sheet("Summary", [*summary, *([warning.code, warning.message] for warning in warnings)])
    for title, table in detail_sheets(rows):
        add_sheet(title, table)
    for name, net in NET_TABLES.items():
        found = [[_listed(each) if isinstance(each, list) else each for each in line] for line in net.lines(totals)]
        # The Summary has each currency's value already, so a sheet of values is of use only with underlyings.
        if found and (name != "value" or any(each.underlying for total in totals for each in total.underlyings)):
            add_sheet(f"Net {name.capitalize() if name == 'greeks' else name}", [net.headings, *found])
    return book.finish()


def _listed(indexes: Sequence[int]) -> str:
    more = f" and {len(indexes) - _MAX_LISTED_INDEXES} more" if len(indexes) > _MAX_LISTED_INDEXES else ""
    return " ".join(map(str, indexes[:_MAX_LISTED_INDEXES])) + more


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
    cells |= {name: str(value).lower() if isinstance(value, bool) else value for name, value in figures_of(row).items()}
    if row.comparison and row.comparison.detail:  # it may quote the book
        cells["explain_detail"] = text(row.comparison.detail)
    if result := row.result:
        cells["warnings"] = " ".join(warning.code for warning in result.warnings)
        cells |= _risk_cells(result, text) | (_used_cells(result.used, text) if result.used else {})
        cells |= {name: text(listed) for name, listed in _named_lists(row, result).items() if listed}
    return cells


def _risk_cells(result: Result, text: Callable[[str], str]) -> dict[str, object]:
    """The lists of the nomination, the scenarios and the buckets."""
    cells: dict[str, object] = {}
    if result.decision and (nomination := result.decision.nomination):
        # The first volume holds from the lowest price, which is written as 0.
        cells["nomination"] = text(_pairs((f"{each.from_price or 0:.8g}", each.volume) for each in nomination))
    if scenarios := result.known_scenarios:
        named = [
            (re.sub("[|:]", " ", each.label or "")[:100] or number, each) for number, each in enumerate(scenarios, 1)
        ]
        cells["scenario_changes"] = text(_pairs((name, each.change) for name, each in named))
        cells["scenario_std_errors"] = text(_pairs(((name, each.std_error) for name, each in named), 2))
    for kind, buckets in _buckets_by_kind(result).items():
        for field, (column, digits) in _BUCKET_PARTS.items():
            if listed := _pairs(((pillar, getattr(each, field)) for pillar, each in buckets), digits):
                cells[f"{kind}_{column}"] = text(listed)
    return cells


def _pairs(items: Iterable[tuple[object, float | None]], digits: int = 8) -> str:
    """A list in one cell, as `key:value|key:value`. Items with no value are left out."""
    return "|".join(f"{key}:{value:.{digits}g}" for key, value in items if value is not None)


def _pillar(bucket: Bucket) -> str:
    return f"{bucket.date}/{bucket.end}" if bucket.end else str(bucket.date or f"{bucket.time:.6g}")


def _buckets_by_kind(result: Result) -> dict[str, list[tuple[str, Bucket]]]:
    """Each bucket with its pillar. Named indices share a list, so there the name comes first: `gasoil 2028-01-01`."""
    by_kind: dict[str, list[tuple[str, Bucket]]] = {}
    for key, buckets in (result.buckets or {}).items():
        kind, _, name = key.partition(".")
        by_kind.setdefault(kind, []).extend((f"{name} {_pillar(each)}".strip(), each) for each in buckets)
    return by_kind


def _named_lists(row: BatchRow, result: Result) -> dict[str, str]:
    """The cells that have a value for each index, factor, period or month. A period is written `start/end`."""
    cells = {}
    for kind, column in _NAMED_GREEKS.items():
        own = {key: key.partition(".")[2] for key in result.greeks or () if key.startswith(f"{kind}.")}
        if own and result.greeks:
            cells[column] = _pairs((name, result.greeks[key].value) for key, name in own.items())
            cells[f"{column}_std_errors"] = _pairs(
                ((name, result.greeks[key].std_error) for key, name in own.items()), 2
            )
            cells[f"position_{column}"] = _pairs(
                (name, (row.position_greeks or {}).get(key)) for key, name in own.items()
            )
    if result.periods:
        for column, field in _PERIOD_COLUMNS.items():
            cells[column] = _pairs((f"{each.start}/{each.end}", getattr(each, field)) for each in result.periods)
    if months := plan_by_month(result.exercise):
        for column, field in _PLAN_COLUMNS.items():
            cells[column] = _pairs(((each.name, getattr(each, field)) for each in months), 10)
    if result.used and result.used.indices:
        cells["used_months_by_index"] = _pairs(
            (f"{name} {each.month}", each.average)
            for name, used in result.used.indices.items()
            for each in used.months or ()
        )
    return cells


def _used_cells(used: Used, text: Callable[[str], str]) -> dict[str, object]:
    cells: dict[str, object] = {}
    if used.months:
        cells["used_months"] = text(
            "|".join(f"{each.month}:{each.average:.8g}" for each in used.months if each.average)
        )
    for asset, forwards in (("", used.forwards), ("index_", used.index_forwards)):
        for end, forward in (("first", forwards.first), ("last", forwards.last)) if forwards else ():
            when = forward.date or f"{forward.time:.6g}"
            cells[f"used_{asset}forward_{end}"] = text(f"{when}:{forward.value:.8g}")
    return cells

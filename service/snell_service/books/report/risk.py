"""Hedges and scenarios: the net figures in bold, and then each trade's."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import islice

from snell.spec.answers.groups import currency_of, underlying_of
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.net.figures import Hedges
from snell.spec.answers.net.scenarios import in_words
from snell.spec.answers.totals import Total
from snell_service.books.report.cells import MONEY, MONTH, Value, format_for
from snell_service.books.report.contents import trade_name, trades_at
from snell_service.books.report.tables import Column, Table

NOT_NAMED = "(not named)"
_NET = "Net"
_MOST_LINES = 50_000  # of single trades. Nobody reads more, and a sheet ends at about a million

_Line = dict[str, Value]


def hedge_table(rows: Sequence[BatchRow], totals: Sequence[Total]) -> Table:
    net = [line for total in totals for line in _net_hedges(total, rows)]
    own, footnote = _first_lines(line for row in rows for line in _hedges_of(row))
    lines = net + own
    as_quantity = format_for(line.get("To sell") for line in lines)
    formats = {"Month": MONTH} | dict.fromkeys(("To sell", "±", "Or forwards to sell", "Shared out"), as_quantity)
    headings = ("Trade", "Currency", "Underlying", "Month", "Delivery", "From", "To", "Years", *list(formats)[1:])
    footnote = f"A negative quantity is one to buy. {footnote or ''}".strip()
    columns = [Column(name, [line.get(name) for line in lines], formats.get(name, format_for)) for name in headings]
    return Table([*columns, _left_out(lines)], bold=range(len(net)), footnote=footnote)


def _net_hedges(total: Total, rows: Sequence[BatchRow]) -> Iterator[_Line]:
    def by_month(name: str, hedges: Hedges) -> Iterator[_Line]:
        for each in hedges.months:
            yield start | {
                "Underlying": name,
                "Month": dt.date.fromisoformat(f"{each.month}-01"),
                "To sell": each.hedge,
                "±": each.std_error,
                "Or forwards to sell": each.forward_hedge,
                "Shared out": each.shared_out or None,
                "Left out": trades_at(hedges.left_out, rows),
            }

    start: _Line = {"Trade": _NET, "Currency": total.currency}
    for risk in total.underlyings:
        name = risk.underlying or NOT_NAMED
        if risk.hedges and risk.hedges.months:
            yield from by_month(name, risk.hedges)
        elif delta := risk.greeks.get("delta"):
            figures: _Line = {"To sell": delta.value, "±": delta.std_error, "Left out": trades_at(delta.left_out, rows)}
            yield start | {"Underlying": name, "Delivery": "Net delta"} | figures
    for name, hedges in total.index_hedges.items():
        yield from by_month(f"{name} (index)", hedges)


def _hedges_of(row: BatchRow) -> Iterator[_Line]:
    for key, buckets in ((row.result and row.result.buckets) or {}).items():
        start, size = _start(row), _size(row)
        if key != "delta":
            start["Underlying"] = f"{key.partition('.')[2]} (index)".strip()
        for each in buckets:
            if each.hedge:
                yield start | {
                    "Delivery": each.delivery,
                    "From": each.date,
                    "To": each.end,
                    "Years": None if each.date else each.time,
                    "To sell": size * each.hedge,
                    "±": abs(size) * (each.hedge_std_error or 0.0),
                    "Or forwards to sell": each.forward_hedge and size * each.forward_hedge,
                }


def scenario_table(rows: Sequence[BatchRow], totals: Sequence[Total]) -> Table:
    net = [line for total in totals for line in _net_scenarios(total, rows)]
    own, footnote = _first_lines(line for row in rows for line in _scenarios_of(row))
    lines = net + own
    as_money = MONEY if totals else format_for(line["Change in value"] for line in lines)
    formats = dict.fromkeys(("Change in value", "±"), as_money)
    headings = ("Trade", "Currency", "Underlying", "Scenario", *formats)
    columns = [Column(name, [line.get(name) for line in lines], formats.get(name, format_for)) for name in headings]
    return Table([*columns, _left_out(lines)], bold=range(len(net)), footnote=footnote)


def _net_scenarios(total: Total, rows: Sequence[BatchRow]) -> Iterator[_Line]:
    scopes = [("All", total.scenarios)] if len(total.underlyings) > 1 else []
    for name, scenarios in [*scopes, *((each.underlying or NOT_NAMED, each.scenarios) for each in total.underlyings)]:
        for each in scenarios:
            start: _Line = {"Trade": _NET, "Currency": total.currency, "Underlying": name, "Scenario": each.name}
            figures: _Line = {"Change in value": each.change, "±": each.std_error}
            yield start | figures | {"Left out": trades_at(each.left_out, rows)}


def _scenarios_of(row: BatchRow) -> Iterator[_Line]:
    for each in row.result.known_scenarios if row.result else ():
        figures: _Line = {"Change in value": _size(row) * each.change, "±": abs(_size(row)) * each.std_error}
        yield _start(row) | {"Scenario": each.label or in_words(each.moves)} | figures


def _start(row: BatchRow) -> _Line:
    name = trade_name(row) + (" (one unit)" if row.quantity is None else "")
    return {"Trade": name, "Currency": currency_of(row.columns), "Underlying": underlying_of(row.columns)}


def _size(row: BatchRow) -> float:
    return 1.0 if row.quantity is None else row.quantity


def _left_out(lines: Sequence[_Line]) -> Column:
    return Column("Trades left out", [line.get("Left out") for line in lines])


def _first_lines(lines: Iterator[_Line]) -> tuple[list[_Line], str | None]:
    kept, rest = list(islice(lines, _MOST_LINES)), next(lines, None)
    return kept, f"Only the first {_MOST_LINES:,} lines of single trades are here; see the results." if rest else None

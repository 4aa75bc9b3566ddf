"""The first sheet: what the book is worth, its net risk, its change, and every failure and warning."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from snell.spec.answers.day import Day
from snell.spec.answers.jobs import ENDED, BatchRow
from snell.spec.answers.net.figures import GreekTotal, NetRisk
from snell.spec.answers.totals import Total
from snell_service.books.in_memory import InMemoryWorkbook
from snell_service.books.previous.wording import KIND_NAMES, heading_of, lines_of, name_of
from snell_service.books.report.cells import COUNT, GREY, MONEY, NAVY, RED, Style, format_for
from snell_service.books.report.contents import Contents, first_few, trade_name, trades_at
from snell_service.books.report.page import Cell, Page
from snell_service.books.report.risk import NOT_NAMED
from snell_service.books.report.trades import greek_name

_TEXT, _REMARK = Style(ruled=True), Style(colour=GREY)
_ALERT = Style(bold=True, colour=RED, fill="FDE7E9")
_MONEY, _COUNT = Style(MONEY, "right", ruled=True), Style(COUNT, "right", ruled=True)
_ERROR = _MONEY._replace(colour=GREY)
_GREEKS_ACROSS = 7  # more than this go on in another table below
_LISTED_CHANGES = 30
_UNITS = (
    "Delta and gamma are per unit of the underlying's price, vega and rho per 1.00 (100 points), and theta per year. "
    "Cash delta is delta × that price, and cash gamma is gamma × its square."
)


class _Problem(NamedTuple):
    kind: str
    where: str
    message: str


class _Risk(NamedTuple):
    name: str
    currency: str | None
    greeks: Mapping[str, GreekTotal]


def add_summary(book: InMemoryWorkbook, contents: Contents, totals: Sequence[Total]) -> None:
    page, problems = Page(), list(_problems(contents, totals))
    _add_title(page, contents)
    _add_value(page, contents.rows, totals)
    _add_net_risk(page, contents.rows, totals)
    if contents.day:
        _add_change(page, contents.day)
    page.section("Failures and warnings")
    if problems:
        page.headings(["Trades", "Kind"], last_text="Message")
    else:
        page.text("There are none.", _REMARK)
    for kind, where, message in problems:
        style = _TEXT if kind == "Warning" else _TEXT._replace(colour=RED)
        page.line((where, style), (kind, style), (message, style), runs_on=True)
    page.add_to(book, "Summary")


def _add_title(page: Page, contents: Contents) -> None:
    days = sorted({terms.valuation_date for terms in contents.terms if terms and terms.valuation_date})
    when = f" on {days[0]}" if len(days) == 1 else f", valued on days from {days[0]} to {days[-1]}" if days else ""
    counts, total = Counter(row.status for row in contents.rows), len(contents.rows)
    page.text(f"The book{when}", Style(bold=True, size=15, colour=NAVY))
    page.text(f"{contents.source}. Trades priced: {counts['succeeded']:,} of {total:,}.", _REMARK)
    if waiting := sum(count for status, count in counts.items() if status not in ENDED):
        page.text(f"Not finished: {_trades(waiting)} still to be priced, and in none of these figures.", _ALERT)
    if counts["cancelled"]:
        page.text(f"Stopped early: {_trades(counts['cancelled'])} cancelled, and in none of these figures.", _ALERT)
    if counts["failed"]:
        page.text(f"Failures: {_trades(counts['failed'])} not priced, and in none of these figures. See below.", _ALERT)
    if contents.day and (count := sum(each.kind == "unpriced" for each in contents.day.trades)):
        page.text(f"The change is incomplete: {_trades(count)} not priced on both days.", _ALERT)


def _trades(count: int) -> str:
    return "1 trade is" if count == 1 else f"{count:,} trades are"


def _add_value(page: Page, rows: Sequence[BatchRow], totals: Sequence[Total]) -> None:
    page.section("Value")
    if not totals:
        page.text("The book has no quantities, so nothing is added up. Each price is on the Trades sheet.", _REMARK)
        return

    def add(title: str, scope: Total | NetRisk) -> None:
        is_bold = isinstance(scope, Total)
        value, error = (scope.position_value, scope.uncertainty) if scope.positions else (None, None)
        cells: list[Cell] = [(title, _TEXT._replace(bold=is_bold)), (value, _MONEY._replace(bold=is_bold))]
        missing = [(trades_at(scope.left_out, rows), _TEXT._replace(colour=RED))] if scope.left_out else []
        page.line(*cells, (error, _ERROR), (scope.positions, _COUNT), *missing, runs_on=bool(missing))

    page.headings(["Currency"], ["Value", "±", "Trades"], "Left out" if any(each.missing for each in totals) else None)
    for total in totals:
        add(total.currency or ("(no currency)" if len(totals) > 1 else "All trades"), total)
        for each in total.underlyings if len(total.underlyings) > 1 else ():
            add(f"    {each.underlying or NOT_NAMED}", each)


def _risks(total: Total) -> Iterator[_Risk]:
    yield from (_Risk(each.underlying or NOT_NAMED, total.currency, each.greeks) for each in total.underlyings)
    by_index = defaultdict[str, dict[str, GreekTotal]](dict)
    for key, greek in (total.index_greeks or {}).items():
        kind, _, name = key.partition(".")
        by_index[name][kind.removeprefix("index_")] = greek
    yield from (_Risk(f"{name} (index)", total.currency, greeks) for name, greeks in by_index.items())
    if len(total.underlyings) > 1:
        yield _Risk("All underlyings", total.currency, total.greeks)


def _add_net_risk(page: Page, rows: Sequence[BatchRow], totals: Sequence[Total]) -> None:
    if not totals:
        return
    page.section("Net risk")
    if not (risks := [risk for total in totals for risk in _risks(total) if risk.greeks]):
        page.text("No Greeks are added up. They need columns headed Greeks and Underlying in the book.", _REMARK)
        return
    every_key = list(dict.fromkeys(key for risk in risks for key in risk.greeks))
    every_key.sort(key=lambda key: key.startswith("cash_"))
    for start in range(0, len(every_key), _GREEKS_ACROSS):
        keys = every_key[start : start + _GREEKS_ACROSS]
        formats = [format_for(risk.greeks[key].value for risk in risks if key in risk.greeks) for key in keys]
        if start:
            page.line()
        page.headings(["Underlying"], list(map(greek_name, keys)))
        for risk in risks:
            _add_greeks(page, rows, risk, dict(zip(keys, formats, strict=True)))
    page.text(_UNITS, _REMARK)


def _add_greeks(page: Page, rows: Sequence[BatchRow], risk: _Risk, formats: Mapping[str, str]) -> None:
    """A line of net Greeks, one of their errors, and a remark for each set of trades that some of them lack."""
    greeks = [(risk.greeks.get(key), number_format) for key, number_format in formats.items()]
    if not any(greek for greek, _ in greeks):
        return
    name = f"{risk.name}, {risk.currency}" if risk.currency else risk.name
    page.line(
        (name, Style(bold=True)), *((greek.value if greek else None, Style(own, "right")) for greek, own in greeks)
    )
    errors = [(greek.std_error if greek else None, _ERROR._replace(number_format=own)) for greek, own in greeks]
    page.line(("    ±", _TEXT._replace(colour=GREY)), *errors)
    lacking = defaultdict[tuple[int, ...], list[str]](list)
    for key in formats:
        if key in risk.greeks and (left_out := risk.greeks[key].left_out):
            lacking[tuple(left_out)].append(greek_name(key).lower())
    for indexes, names in lacking.items():
        page.text(f"    Left out of {', '.join(names)}: {trades_at(indexes, rows)}", Style(colour=RED))


def _add_change(page: Page, day: Day) -> None:
    page.section(heading_of(day))
    if not day.items:
        page.text("The books have no quantities. Each price's change is on the sheet Change by trade.", _REMARK)
    for place, total in enumerate(day.items):
        if place:
            page.line()
        page.headings([total.currency or "All trades"], ["Amount", "±", "Trades"])
        for name, amount, role, trades in lines_of(total):
            cells: list[Cell] = [(f"    {name}" if role == "part" else name, _TEXT), (amount.value, _MONEY)]
            cells += [(amount.uncertainty, _ERROR), (trades, _COUNT)]
            if role == "total":
                cells = [(value, style._replace(bold=True, fill="EEF2F8")) for value, style in cells]
            page.line(*cells)
    # The trades that could not be explained are listed with the failures.
    if apart := [each for each in day.trades if each.kind not in ("unexplained", "unpriced")]:
        page.line()
        page.headings(["Trade", "Status"], ["Value change", "Cash"], "Detail")
        for trade in sorted(apart, key=lambda each: -abs(each.change.value))[:_LISTED_CHANGES]:
            name = f"{name_of(trade)}, {trade.currency}" if trade.currency and len(day.items) > 1 else name_of(trade)
            figures = (KIND_NAMES[trade.kind], _TEXT), (trade.change.value, _MONEY)
            cash = trade.cash.value if trade.cash else None
            page.line((name, _TEXT), *figures, (cash, _MONEY), (trade.detail, _TEXT), runs_on=True)
        if len(apart) > _LISTED_CHANGES:
            page.text(f"These are the largest. All {len(apart):,} are on the sheet Change by trade.", _REMARK)


def _problems(contents: Contents, totals: Sequence[Total]) -> Iterator[_Problem]:
    """The gravest first. Trades with the same message share a line."""
    found = defaultdict[tuple[str, str], list[str]](list)
    changes = contents.day.trades if contents.day else []
    for row in (row for row in contents.rows if not row.result):
        found[("Failed", row.error.message) if row.error else ("Not priced", f"Status: {row.status}.")].append(
            trade_name(row)
        )
    for trade in (each for each in changes if each.kind in ("unpriced", "unexplained")):
        found["Not explained", trade.detail or ""].append(name_of(trade))
    for warning in contents.warnings:
        found["Warning", warning.message].append("The book")
    for total in totals:
        scopes = [(total.currency, total.warnings), *((each.underlying, each.warnings) for each in total.underlyings)]
        for name, warning in ((name, warning) for name, warnings in scopes for warning in warnings):
            found["Warning", warning.message].append(f"Net risk of {name}" if name else "Net risk")
    for row in contents.rows:
        for warning in row.result.warnings if row.result else ():
            found["Warning", warning.message].append(trade_name(row))
    for trade in changes:
        for warning in trade.warnings:
            found["Warning", f"In the previous book: {warning.message}"].append(name_of(trade))
    for (kind, message), names in found.items():
        yield _Problem(kind, first_few(list(dict.fromkeys(names))), message)

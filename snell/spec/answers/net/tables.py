"""The net figures as flat tables, for a workbook or a DataFrame.

Every line starts with its currency, its `scope` and a `name`. The scope is `currency` for all the rows in it,
`underlying` for those of one underlying, and `index` for a named index. Lines of different scopes overlap.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from snell.spec.answers.net.figures import NetRisk

if TYPE_CHECKING:
    from snell.spec.answers.totals import Total

_Lines = Iterator[list[object]]


def _scopes(total: "Total") -> Iterator[tuple[list[object], "Total | NetRisk"]]:
    yield [total.currency, "currency", None], total
    for each in total.underlyings:
        yield [total.currency, "underlying", each.underlying], each


def _values(total: "Total") -> _Lines:
    for start, each in _scopes(total):
        yield [*start, each.positions, each.position_value, each.std_error, each.uncertainty, each.left_out]


def _greeks(total: "Total") -> _Lines:
    for start, each in _scopes(total):
        for key, greek in each.greeks.items():
            yield [*start, key, greek.value, greek.std_error, greek.left_out]
    for key, greek in (total.index_greeks or {}).items():
        kind, _, name = key.partition(".")
        yield [total.currency, "index", name, kind, greek.value, greek.std_error, greek.left_out]


def _hedges(total: "Total") -> _Lines:
    ladders = [("underlying", each.underlying, each.hedges) for each in total.underlyings if each.hedges]
    for scope, name, hedges in [*ladders, *(("index", *each) for each in total.index_hedges.items())]:
        for each in hedges.months:
            figures = [each.hedge, each.std_error, each.forward_hedge, each.shared_out]
            yield [total.currency, scope, name, each.month, *figures, hedges.left_out]


def _scenarios(total: "Total") -> _Lines:
    for start, each in _scopes(total):
        for scenario in each.scenarios:
            yield [*start, scenario.name, scenario.change, scenario.std_error, scenario.left_out]


def _warnings(total: "Total") -> _Lines:
    for start, each in _scopes(total):
        for warning in each.warnings:
            yield [*start, warning.code, warning.message]


class NetTable(NamedTuple):
    own_headings: Sequence[str]  # users' spreadsheets read them by position, so new ones go at the end
    lines_of: Callable[["Total"], _Lines]

    @property
    def headings(self) -> list[str]:
        return ["currency", "scope", "name", *self.own_headings]

    def lines(self, totals: Sequence["Total"]) -> list[list[object]]:
        return [line for total in totals for line in self.lines_of(total)]


NET_TABLES = {
    "value": NetTable(("positions", "position_value", "std_error", "uncertainty", "left_out"), _values),
    "greeks": NetTable(("greek", "value", "std_error", "left_out"), _greeks),
    "hedges": NetTable(("month", "hedge", "std_error", "forward_hedge", "shared_out", "left_out"), _hedges),
    "scenarios": NetTable(("scenario", "change", "std_error", "left_out"), _scenarios),
    "warnings": NetTable(("code", "message"), _warnings),
}

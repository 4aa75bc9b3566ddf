"""What a book's positions are worth together, and their net risk."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from pydantic import Field

from snell.spec.answers import frames
from snell.spec.answers.day import Day
from snell.spec.answers.groups import currency_of, underlying_of
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.net.figures import GreekTotal, Hedges, NetRisk, ScenarioTotal
from snell.spec.answers.net.greeks import greeks_of_indices, money_greeks, readers_by_index
from snell.spec.answers.net.hedges import hedges_by_month
from snell.spec.answers.net.positions import Group, trades
from snell.spec.answers.net.scenarios import net_scenarios
from snell.spec.answers.net.tables import NET_TABLES
from snell.spec.answers.net.underlyings import net_risk
from snell.spec.answers.record import Record
from snell.spec.answers.result import Notice

if TYPE_CHECKING:
    from pandas import DataFrame


class Total(Record):
    currency: str | None
    """That of the rows' prices, as from a column headed Currency or Ccy. Different ones are never added together."""
    positions: int
    """Rows in this total."""
    missing: int
    """Rows left out of it, because they have no price or no quantity."""
    position_value: float
    """The sum of quantity × price."""
    std_error: float
    """Sampling noise alone: the sum of the rows' errors, since rows that share a seed can err together."""
    uncertainty: float | None = None
    """The ± to show: the sum of quantity × `uncertainty`, which also covers each gap between the bounds."""
    left_out: list[int] = Field(default_factory=list)
    """The `index` of each missing row."""
    index_greeks: dict[str, GreekTotal] | None = None
    """The Greeks of named indices, such as `index_delta.gasoil`. Different names are never added together."""
    index_hedges: dict[str, Hedges] = Field(default_factory=dict)
    """The monthly hedges of each named index."""
    greeks: dict[str, GreekTotal] = Field(default_factory=dict)
    """`rho` and `theta`, which add up over different underlyings."""
    scenarios: list[ScenarioTotal] = Field(default_factory=list)
    """Each scenario, when it befalls all the underlyings at once."""
    underlyings: list[NetRisk] = Field(default_factory=list)
    """The value, Greeks, hedges and scenarios of each underlying."""
    warnings: list[Notice] = Field(default_factory=list)
    """What was not added up over this currency, and why. Each underlying has its own too."""


class Totals(Record):
    items: list[Total]
    """Empty if the book has no quantities."""
    day: Day | None = None
    """The change since the earlier book, if one was sent."""


def totals_of(rows: Iterable[BatchRow]) -> list[Total]:
    rows = list(rows)
    if all(row.quantity is None for row in rows):
        return []
    return [_total(currency, own) for currency, own in _grouped(rows, currency_of).items()]


def _grouped(
    rows: list[BatchRow], name_of: Callable[[Mapping[str, str]], str | None]
) -> dict[str | None, list[BatchRow]]:
    """The rows by name. Names that differ only in letter case are one, under the first spelling."""
    groups: defaultdict[str | None, list[BatchRow]] = defaultdict(list)
    spellings: dict[str, str] = {}
    for row in rows:
        name = name_of(row.columns or {})
        groups[name and spellings.setdefault(name.casefold(), name)].append(row)
    return groups


def _total(currency: str | None, rows: list[BatchRow]) -> Total:
    groups = {name: Group.of(own) for name, own in _grouped(rows, underlying_of).items()}
    whole = Group(
        sorted((each for group in groups.values() for each in group.positions), key=lambda each: each.row),
        sorted(row for group in groups.values() for row in group.unvalued),
    )
    readers, of_indices = readers_by_index(whole), greeks_of_indices(whole)
    hedges = {name: hedges_by_month(whole, own, f"index_delta.{name}") for name, own in readers.items()}
    as_index = {_plain(name): own for name, own in readers.items()}
    underlyings = [net_risk(name, group, as_index.get(_plain(name or ""), [])) for name, group in groups.items()]
    scenarios, about_scenarios = net_scenarios(whole) if len(groups) > 1 else (underlyings[0].scenarios, [])
    said = [warning for each in underlyings for warning in each.warnings] if about_scenarios else []
    return Total(
        currency=currency,
        positions=len(whole.positions),
        missing=len(whole.unvalued),
        **whole.worth(),
        left_out=whole.unvalued,
        index_greeks=of_indices.greeks or None,
        index_hedges={name: each for name, each in hedges.items() if each},
        greeks=money_greeks(whole),
        scenarios=scenarios,
        underlyings=underlyings,
        warnings=[*of_indices.warnings, *(each for each in about_scenarios if each not in said), *_solved(whole)],
    )


def _plain(name: str) -> str:
    """An index's name has `_` where an underlying's has a space."""
    return name.casefold().replace(" ", "_")


def _solved(group: Group) -> Iterator[Notice]:
    if solved := [each for each in group.open if each.result.solution]:
        message = f"The value and the risk of {trades(solved)} are at the input that `solve` found, not at the book's."
        yield Notice(code="inputs_solved", message=message)


class TotalList(list[Total]):
    """A total for each currency."""

    def to_frame(self, table: str = "value") -> "DataFrame":
        """One of the net tables: `value`, `greeks`, `hedges`, `scenarios` or `warnings`."""
        if table not in NET_TABLES:
            raise ValueError(f"The totals have no table {table!r}; use {', '.join(NET_TABLES)}")
        return frames.table_frame(NET_TABLES[table].headings, NET_TABLES[table].lines(self))


class BatchRows(list[BatchRow]):
    """A batch's rows are a list, with a `BatchRow` for each request, in order. The list also has the book's `totals`,
    its `day` against an earlier book, its `warnings` and its `batch_id`.
    """

    batch_id: str | None = None  # if a service priced it
    source: frames.Source | None = None  # if it was a DataFrame

    def __init__(
        self, rows: Iterable[BatchRow], warnings: Sequence[Notice], columns: Sequence[str], day: Day | None = None
    ) -> None:
        super().__init__(rows)
        self.warnings, self.columns = list(warnings), list(columns)
        self.day = day  # the change since the earlier book, if one was sent

    @property
    def totals(self) -> TotalList:
        return TotalList(totals_of(self))

    def to_frame(self, table: str = "trades") -> "DataFrame":
        """The `trades`, or their `buckets` or `scenarios`. If the book was a DataFrame, they have its index.

        It has the result columns that hold one value and that some trade fills. A blank row, a title or a total has the
        status `skipped`.
        """
        if table == "trades":
            return frames.trades_frame(self, self.columns, self.source)
        if table not in frames.LISTS:
            raise ValueError(f"The rows have no table {table!r}; use trades, {', '.join(frames.LISTS)}")
        return frames.list_frame(table, self, self.source)

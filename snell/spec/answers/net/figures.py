"""The net figures. Each error is the sum of the rows' errors, since rows that share a seed can err together."""

from pydantic import Field

from snell.spec.answers.record import Record
from snell.spec.answers.result import Moves, Notice


class GreekTotal(Record):
    value: float
    """The sum of quantity × the Greek."""
    std_error: float
    """The sum of the rows' errors."""
    left_out: list[int]
    """The `index` of each row that may have this risk and is not in the sum: it has no value, or lacks this Greek."""


class MonthHedge(Record):
    month: str
    """The month of delivery, such as 2028-03."""
    hedge: float
    """The quantity of that month's futures to sell. If it is negative, buy."""
    std_error: float
    """The sum of the rows' errors."""
    forward_hedge: float
    """The quantity of forwards to sell instead."""
    shared_out: float
    """How much of the rows' hedges, regardless of sign, is this month's share of a pillar that covers several months.

    Such a share goes by the days that the trade reads, and `std_error` does not cover it.

    Monthly quotes make it 0.
    """


class Hedges(Record):
    months: list[MonthHedge]
    """In order. Months in which no row has a hedge are not listed."""
    left_out: list[int]
    """The `index` of each row that has no value, or no delta buckets on a forward curve with dates."""


class ScenarioTotal(Record):
    """Scenarios are matched by their moves, whatever their order or label. A move of an index that a row does not read
    is no move to that row.
    """

    name: str
    """The first label that a row gave it, or else its moves in words. No two in one list have the same name."""
    moves: Moves | None = None
    """What it is. It is absent for results that an earlier release stored, which are matched by label."""
    change: float
    """The sum of quantity × `change`."""
    std_error: float
    """The sum of the rows' errors."""
    left_out: list[int]
    """The `index` of each row that has no value, or lacks this scenario."""


class NetRisk(Record):
    """The positions on one underlying, in one currency."""

    underlying: str | None
    """From a column headed Underlying, Root or Hub, or failing those, Ticker or Symbol.

    Null gathers the rows that name none, which are not known to share one.
    """
    positions: int
    """Rows in `position_value`."""
    position_value: float
    """The sum of quantity × price."""
    std_error: float
    """Its sampling noise."""
    uncertainty: float
    """Its ±, which also covers each gap between the bounds."""
    left_out: list[int]
    """The `index` of each row that has no price or no quantity."""
    price: float | None = None
    """The spot, or today's forward, that `delta` and `gamma` are per unit of. It is absent if the rows' differ."""
    greeks: dict[str, GreekTotal] = Field(default_factory=dict)
    """Those that may be added. `cash_delta` is delta × that price, and `cash_gamma` is gamma × its square.

    Delta, gamma and vanna are added only if the rows' prices agree within 0.1 %.
    """
    hedges: Hedges | None = None
    """By calendar month."""
    scenarios: list[ScenarioTotal] = Field(default_factory=list)
    """In the order in which the book first gives them."""
    warnings: list[Notice] = Field(default_factory=list)
    """What was not added up, and why."""

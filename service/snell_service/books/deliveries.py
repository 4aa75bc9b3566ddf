"""Tables of forward prices that describe each delivery in several columns, as exchanges publish them."""

import re

from snell_service.books.cells import CellError, Spelling, date_readings, month_reading, number_readings, quoted
from snell_service.books.entries import heading_key
from snell_service.books.pillars import product_days

Rows = list[tuple[int, dict[int, str]]]  # each row's number, and its cells by column

_START = re.compile(r"(delivery)?(start|from|begin|first)(date|day)?")
_END = re.compile(r"(delivery)?(end|to|until|last)(date|day)?")
_EXPIRY = re.compile(r"expir|lasttrad")
_PRICE = re.compile(r"price|forward|fwd|settle")


def with_one_pillar(header: dict[int, str], rows: Rows, spelling: Spelling) -> Rows:
    """The rows with one cell for each delivery. Those of any other table are returned as they are."""

    def filled_with_dates(pattern: re.Pattern[str]) -> list[int]:
        headed = (column for column, title in header.items() if pattern.match(heading_key(title)))
        return [column for column in headed if all(date_readings(row.get(column, "")) for _, row in rows)]

    def without(*columns: int) -> Rows:
        return [(number, {n: cell for n, cell in row.items() if n not in columns}) for number, row in rows]

    starts, ends, expiries = map(filled_with_dates, (_START, _END, _EXPIRY))
    ends = [column for column in ends if column not in expiries]
    products = [column for column in header if any(_is_product(row.get(column, "")) for _, row in rows)]
    if len(starts) == len(ends) == 1:
        spans = (f"{spelling.date(row[starts[0]])}/{spelling.date(row[ends[0]])}" for _, row in rows)
        rest = without(*ends, *expiries, *products)
        return [(number, row | {starts[0]: span}) for (number, row), span in zip(rest, spans, strict=True)]
    if len(products) != 1 or not any(_PRICE.search(heading_key(title)) for title in header.values()):
        return rows
    # Beside products that are no months, the first days are themselves a curve's pillars.
    if len(starts) != 1 or not any(month_reading(row.get(products[0], "")) for _, row in rows):
        return without(*expiries)
    for number, row in rows:
        if (days := product_days(product := row.get(products[0], ""))) and days[0] != spelling.date(row[starts[0]]):
            raise CellError(f"row {number} does not start on the first day of {quoted(product)}; add a column `End`")
    return without(*starts, *expiries)


def _is_product(cell: str) -> bool:
    return not (date_readings(cell) or number_readings(cell)) and product_days(cell) is not None

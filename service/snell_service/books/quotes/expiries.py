"""When each quoted option expires."""

import datetime as dt

from snell_service.books.cells import CellError, date_readings, number_readings, quoted
from snell_service.books.pillars import Month, Product, Tenor, is_pillar, read_pillar
from snell_service.books.quotes.grids import TIMES
from snell_service.books.quotes.table import QuoteTable

Expiry = dt.date | float  # or years from today

_IN_A_YEAR = {"years": 1, "months": 12, "days": 365}
_MOST_YEARS = 30
_MOST_WHOLE_YEARS = 10  # a longer run of whole numbers under `Expiry` is more likely in days or in months
_DAYS_APART = 4  # a date and a time to expiry may differ by this, or by 2 %, under different day counts


def valuation_date_of(table: QuoteTable, given: dt.date | None, beside: tuple[str, ...] = TIMES) -> dt.date | None:
    """Today, from a column of dates beside the expiries or the like. It must agree with the one given."""
    if (column := table.column("date")) is None or not table.has(*beside):
        return given
    today = table.one_value(column, table.read(column, table.date))
    if given not in (None, today):
        raise table.fault(f"These quotes are of {today}, not of {given}; give one valuation date", column=column)
    return today


def expiries_of(table: QuoteTable, today: dt.date | None) -> list[Expiry]:
    """Each row's expiry. Where the table has both, dates are used if `today` is known, and otherwise times."""
    counts = [role for role in _IN_A_YEAR if table.has(role) and not _has_tenors_or_dates(table, role)]
    if counts and not (today and table.has("expiry")):
        times = _times(table, counts[0])
        table.set_aside(*TIMES)
        return [*times]
    column = table.need("expiry", *(role for role in _IN_A_YEAR if table.has(role)), "date")
    expiries = table.filled(column, table.read(column, lambda cell: _expiry(table, cell, today)))
    if len({isinstance(each, dt.date) for each in expiries}) > 1:
        raise table.fault("These mix dates with times; write them all one way", column=column)
    cells = table.cells(column)
    if all(cell.isdigit() and len(cell) < 5 for cell in cells) and max(map(int, cells)) > _MOST_WHOLE_YEARS:
        raise table.fault("These have no unit; head them `Days`, `Months` or `Years`", column=column)
    if isinstance(expiries[0], dt.date) and today is None:
        raise table.fault(f"These expiries are dates; {table.remedies.date}", column=column)
    for role in counts:
        for row, expiry, time in zip(table.rows, expiries, _times(table, role), strict=True):
            if abs(years_to(expiry, today) - time) > max(_DAYS_APART / 365, 0.02 * time):
                detail = f"This is not the time from {today} to the row's expiry; check the valuation date"
                raise table.fault(detail, row.number, table.need(role))
    return expiries


def years_to(expiry: Expiry, today: dt.date | None) -> float:
    return (expiry - (today or expiry)).days / 365 if isinstance(expiry, dt.date) else expiry


def _has_tenors_or_dates(table: QuoteTable, role: str) -> bool:
    return any(is_pillar(cell) and not number_readings(cell) for cell in set(table.cells(table.need(role))))


def _times(table: QuoteTable, role: str) -> list[float]:
    column = table.need(role)
    times = [count / _IN_A_YEAR[role] for count in table.filled(column, table.amounts(column))]
    if max(times) > _MOST_YEARS:
        raise table.fault(f"These run to {max(times):g} years; if they are days, head them `Days`", column=column)
    return times


def _expiry(table: QuoteTable, cell: str, today: dt.date | None) -> Expiry:
    if date_readings(cell):
        return table.date(cell)
    pillar = read_pillar(cell, table.spelling)
    if isinstance(pillar, Month | Product):
        raise CellError(f"{quoted(cell)} is a period; write the day on which the option expires")
    if isinstance(pillar, Tenor):
        return pillar.after(today) if today else pillar.years
    return pillar if isinstance(pillar, dt.date) else float(pillar)

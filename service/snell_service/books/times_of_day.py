"""An Expiry or a Valuation date with a time of day, such as `2027-03-26 08:00:00+00:00`."""

import re
from functools import lru_cache
from typing import NamedTuple

from snell_service.books.cells import CellError, date_readings, quoted, split_time
from snell_service.books.headings import Heading

TIME_COLUMNS = {"expiry": "fixing_time", "maturity": "fixing_time", "valuation_date": "valuation_time"}


def has_time(cell: str) -> bool:
    return _stamp_in(cell) is not None


class _Stamp(NamedTuple):
    day: str  # as it was written
    time: str  # as HH:MM
    zone: str  # empty if none was written


@lru_cache(maxsize=4_096)
def _stamp_in(cell: str) -> _Stamp | None:
    day, time = split_time(cell)
    if not time or not date_readings(day):
        return None
    zone = re.sub("^(UTC|GMT)(?=[+-])|:", "", time.zone.upper())
    return _Stamp(day, f"{time.clock:%H:%M}", "UTC" if zone in ("Z", "GMT", "+00", "+0000") else zone)


def split_times(cells: list[tuple[Heading, str]]) -> tuple[list[tuple[Heading, str]], bool]:
    """The cells, with each time of day in its own column, and whether one had to be dropped.

    A schedule takes the valuation's time and the fixing's together. One alone says nothing of the time between them.
    """
    stamps = {
        heading: stamp for heading, cell in cells if heading.column in TIME_COLUMNS and (stamp := _stamp_in(cell))
    }
    dated = [(heading, stamps[heading].day if heading in stamps else cell) for heading, cell in cells]
    times = {heading.column: cell for heading, cell in cells if heading.column in TIME_COLUMNS.values()}
    if len(zones := {stamp.zone for stamp in stamps.values()}) > 1:
        names = " and ".join(sorted(zone or "no time zone" for zone in zones))
        raise CellError(f"The times of day have {names}; write the valuation's and the expiry's on one clock")
    added = []
    for heading, stamp in stamps.items():
        column = TIME_COLUMNS[heading.column]
        if column not in times:
            added.append((Heading(heading.text, "field", column), stamp.time))
        elif not times[column].zfill(5).startswith(stamp.time):
            raise CellError(f"{quoted(heading.text)} says {stamp.time}, but `{column}` says {quoted(times[column])}")
    if len(times) + len(added) > 1 or not added:
        return dated + added, False
    days = [date_readings(cell) for heading, cell in dated if heading.column in TIME_COLUMNS]
    if len(days) > 1 and set(days[0].values()) & set(days[1].values()):
        raise CellError(
            "On the day of expiry the time of day decides whether the trade is over; give both `Valuation time` and "
            "`Fixing time`, as HH:MM on one clock"
        )
    return dated, True

"""What counts as a date or a number, and which cells show how a file writes them."""

import datetime as dt

import pytest

from snell_service.books.cells import CellError, Hints, Spelling, TimeOfDay, date_readings
from snell_service.books.readers import parts_of


def spelling_of(*cells):
    parts = {*cells, *(part for cell in cells for part in parts_of(cell))}
    return Spelling(Hints(), ";", parts, parts)


@pytest.mark.parametrize("cell", ["2,005.10", "2.005,10", "$4,008.25", "1 005.10", "25.5|10", "13.5:12", "13|10|27"])
def test_a_number_or_a_list_is_no_date(cell):
    assert not date_readings(cell)


@pytest.mark.parametrize("cell", ["15.01.2027", "15. 1. 2027.", "15 01 2027", "2027年1月15日", "Fri, 15 Jan 2027"])
def test_dates_with_other_separators(cell):
    assert spelling_of().date(cell) == dt.date(2027, 1, 15)


@pytest.mark.parametrize("other", ["2,005.10", "25 10 27", "25.5|10"])
def test_only_dates_show_the_order_of_dates(other):
    assert spelling_of("03/19/2027", other).date("03/01/2027") == dt.date(2027, 3, 1)
    with pytest.raises(CellError, match="ambiguous"):
        spelling_of(other).date("03/01/2027")


@pytest.mark.parametrize("date", ["4. Mar 2027", "15. 01. 2027", "2027-03-04 00:00:00.000"])
def test_only_numbers_show_the_decimal_mark(date):
    assert spelling_of("0,25", date).number("1.250") == 1250


@pytest.mark.parametrize(
    ("time", "read"),
    [
        (" 08:00:00+00:00", TimeOfDay(dt.time(8), "+00:00")),
        ("T08:00:00.000Z", TimeOfDay(dt.time(8), "Z")),
        (" 4:30 PM", TimeOfDay(dt.time(16, 30), "")),
        (" 17:30 CET", TimeOfDay(dt.time(17, 30), "CET")),
        (" 12:00 AM", None),
        (" 00:00:00-05:00", None),
    ],
)
def test_a_time_of_day_after_a_date(time, read):
    assert spelling_of().moment(f"2027-03-26{time}") == (dt.date(2027, 3, 26), read)


def test_a_time_of_day_is_not_dropped_silently():
    with pytest.raises(CellError, match="has a time of day"):
        spelling_of().date("2027-03-26 08:00")

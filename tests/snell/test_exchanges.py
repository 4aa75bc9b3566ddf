"""The calendars, against other libraries."""

import datetime as dt
import json

import pandas_market_calendars
import pytest
import QuantLib

from snell.spec.dates.calendars import business_days
from tests import closures

FIRST, LAST = dt.date(2019, 1, 1), dt.date(2025, 12, 31)


def ours(name, first=FIRST, last=LAST):
    return set(business_days(name, (), first, last))


def quantlib(calendar, first=FIRST, last=LAST):
    return {day.to_date() for day in calendar.businessDayList(*map(QuantLib.Date.from_date, (first, last)))}


def market_calendars(name):
    return {day.date() for day in pandas_market_calendars.get_calendar(name).valid_days(FIRST, LAST)}


def days(text):
    return set(map(dt.date.fromisoformat, text.split()))


def test_the_copied_closures_are_those_of_the_library():
    assert json.loads(closures.PATH.read_text()) == closures.tables()


@pytest.mark.parametrize(
    ("name", "calendar"),
    [
        ("XEUR", QuantLib.Germany(QuantLib.Germany.Eurex)),
        ("XLME", QuantLib.UnitedKingdom(QuantLib.UnitedKingdom.Metals)),
        ("XCBO", QuantLib.UnitedStates(QuantLib.UnitedStates.NYSE)),
    ],
)
def test_against_quantlib_for_twenty_years(name, calendar):
    last = dt.date(2038, 12, 31)
    assert ours(name, last=last) == quantlib(calendar, last=last)


@pytest.mark.parametrize("name", ["XNYS", "XLON", "XETR", "XSWX", "XPAR", "XAMS", "XHKG", "XSHG", "XTSE", "XASX"])
def test_against_exchange_calendars(name):
    assert ours(name) == closures.sessions(name, FIRST.year, LAST.year)


@pytest.mark.parametrize(
    ("name", "other", "only_ours", "only_theirs"),
    [
        ("CBOE", "CBOE_Index_Options", "", ""),
        # Days of mourning, on which gas futures settled.
        ("NYMEX", "NYSE", "2025-01-09", ""),
        # The other library has ICE's American exchange under this name.
        ("ICE", "ICE", "2021-12-24 2025-01-09", ""),
        # Diwali's one-hour session is no fixing day.
        ("NSE", "NSE", "", "2021-11-04 2022-10-24 2024-11-01 2025-10-21"),
    ],
)
def test_against_pandas_market_calendars(name, other, only_ours, only_theirs):
    own, theirs = ours(name), market_calendars(other)
    assert (own - theirs, theirs - own) == (days(only_ours), days(only_theirs))


def test_tel_aviv_closes_whenever_quantlib_says_and_moved_its_weekend_in_2026():
    last = dt.date(2026, 12, 31)
    own, theirs = ours("TASE", last=last), quantlib(QuantLib.Israel(QuantLib.Israel.TASE), last=last)
    assert own <= theirs
    assert len(theirs - own) <= 20  # QuantLib lacks elections, and the eves of some festivals
    assert days("2025-12-28 2026-01-09") <= own and not days("2026-01-02 2026-01-11") & own


def test_india_was_closed_for_its_election():
    assert dt.date(2024, 5, 20) not in ours("XNSE") | ours("XBOM")

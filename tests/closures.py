"""`python -m tests.closures` copies from `exchange_calendars` the closures that `holidays` lacks."""

import datetime as dt
import json
from itertools import groupby

import exchange_calendars
import holidays

from tests.cases import ROOT

PATH = ROOT / "snell/spec/dates/closures.json"
YEARS = 2000, 2070
WHOLE = {"XEUR": {"2000-01-01": [5, 6]}, "XTAE": {"2000-01-01": [4, 5], "2026-01-05": [5, 6]}}  # with their weekends
# Of these, only past closures are added: for coming years, both libraries can only guess.
AMENDED, AMENDED_UNTIL = ("BVMF", "XBOM", "XMAD", "XTAI"), 2025


def days_of(first_year, last_year):
    first = dt.date(first_year, 1, 1)
    return [first + dt.timedelta(day) for day in range((dt.date(last_year + 1, 1, 1) - first).days)]


def sessions(name, first_year, last_year):
    calendar = exchange_calendars.get_calendar(name, start=f"{first_year}-01-01", end=f"{last_year}-12-31")
    return {session.date() for session in calendar.sessions}


def _by_year(days):
    return {str(year): " ".join(f"{day:%m-%d}" for day in own) for year, own in groupby(days, lambda day: day.year)}


def _whole(name, weekends):
    opened = sessions(name, *YEARS)
    closed = [
        day
        for day in days_of(*YEARS)
        if day not in opened and day.weekday() not in weekends[max(each for each in weekends if each <= str(day))]
    ]
    return {"years": list(YEARS), "weekends": weekends, **_by_year(closed)}


def _amendments(name):
    known = holidays.financial_holidays(name)
    years = max(known.start_year, YEARS[0]), AMENDED_UNTIL
    opened = sessions(name, *years)
    return _by_year(day for day in days_of(*years) if day not in opened and day.weekday() < 5 and day not in known)


def tables():
    return {name: _whole(name, weekends) for name, weekends in WHOLE.items()} | {
        name: _amendments(name) for name in AMENDED
    }


if __name__ == "__main__":
    PATH.write_text(json.dumps(tables(), indent=1) + "\n")

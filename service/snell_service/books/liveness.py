"""Carried cells by which a row may no longer be held, or may be another option than its fields describe."""

import datetime as dt
import re
from collections.abc import Collection, Iterator, Mapping

from snell.errors import Fault
from snell.spec.answers.groups import underlying_rank, words_in
from snell.spec.dates.dated import DatedSchedule
from snell.spec.trade.terms import Terms
from snell_service.books.cells import date_readings, quoted
from snell_service.books.headings import Heading, heading_pattern, is_for_information
from snell_service.books.readers import YES, is_flag

_GONE = r"cancell?(?:ed)?|cxl|void(?:ed)?|deleted?|rejected|terminated|unwound|novated|exercised|assigned|closed"
_GONE_CELL = re.compile(rf"{_GONE}|closed out|inactive|dead|archived")
_OVER_CELL = re.compile("expired|matured|lapsed")
_STATUS = heading_pattern(r"(?:\w+ )?(?:status|state|action|event)")
_GONE_FLAG = heading_pattern(rf"(?:is )?(?:{_GONE}|inactive)(?: flag)?")
_OVER_FLAG = heading_pattern(r"(?:is )?(?:expired|matured)(?: flag)?")
_LIVE_FLAG = heading_pattern(r"(?:is )?(?:active|live|open)(?: flag)?")
# `Closing date` is left out, since it is usually the day on which a deal was signed.
_END_DATE = heading_pattern(
    rf"(?:{_GONE}|close|close out|termination|cancellation|unwind|novation|exit) (?:date|dt|on)"
)
_PATTERNS = (_STATUS, _GONE_FLAG, _OVER_FLAG, _LIVE_FLAG, _END_DATE)
# `XYZ   270319C00260000`, whose strike is in thousandths, and `XYZ 19MAR27 260 C`.
_LISTED = re.compile(r"[A-Z][A-Z.]{0,5} *(?P<day>\d{6})(?P<right>[CP])(?P<thousandths>\d{8})")
_LISTED_IN_WORDS = re.compile(r"[A-Z][A-Z.]{0,5} \S+ (?P<strike>\d+(?:\.\d+)?) (?P<right>[CP])")
_WEEKEND = 3  # days by which a listed expiry may follow the last trading day


class Liveness:
    """The checks that the columns under one header need. `columns` has each heading's cells that are not empty."""

    def __init__(self, columns: Mapping[Heading, Collection[str]]) -> None:
        self._names, self._symbols = dict[Heading, str](), list[Heading]()
        for heading, cells in columns.items():
            if (heading.role != "carried" and heading.column != "state") or is_for_information(heading):
                continue
            if any(pattern.fullmatch(name := " ".join(words_in(heading.text))) for pattern in _PATTERNS):
                self._names[heading] = name
            elif underlying_rank(heading.text) is not None and any(map(_listed, cells)):
                self._symbols.append(heading)

    def faults(self, terms: Terms, cells: Mapping[Heading, str], quantity: float | None) -> Iterator[Fault]:
        for heading, name in self._names.items() if quantity else ():
            if _says_gone(name, cell := cells.get(heading, ""), terms):
                yield _fault(
                    heading, cell, "which could change the position. If the trade is no longer held, remove the row"
                )
        for heading in self._symbols:
            if (symbol := _listed(cell := cells.get(heading, ""))) and (term := _differing_term(symbol, terms)):
                yield _fault(heading, cell, f"which has another {term} than the row. Correct one of the two")


def _says_gone(name: str, cell: str, terms: Terms) -> bool:
    word, schedule = cell.lower(), terms.schedule
    is_over = isinstance(schedule, DatedSchedule) and schedule.expiry_date <= schedule.valuation_date
    if _STATUS.fullmatch(name):
        return bool(_GONE_CELL.fullmatch(word) or (_OVER_CELL.fullmatch(word) and not is_over))
    if _END_DATE.fullmatch(name):
        days = () if is_over else date_readings(cell).values()
        return isinstance(schedule, DatedSchedule) and any(day <= schedule.valuation_date for day in days)
    if not is_flag(cell):
        return False
    if _GONE_FLAG.fullmatch(name):
        return word in YES
    return not is_over and (word in YES) == bool(_OVER_FLAG.fullmatch(name))


def _listed(cell: str) -> re.Match[str] | None:
    return _LISTED.fullmatch(cell) or _LISTED_IN_WORDS.fullmatch(cell)


def _differing_term(symbol: re.Match[str], terms: Terms) -> str | None:
    if terms.type != "vanilla":
        return None
    parts, schedule = symbol.groupdict(), terms.schedule
    strike = float(parts["strike"]) if "strike" in parts else int(parts["thousandths"]) / 1_000
    if (parts["right"] == "C") != (terms.sign > 0):
        return "right"
    if abs(strike - (terms.fixed_strike or 0.0)) > 1e-3:
        return "strike"
    if "day" in parts and isinstance(schedule, DatedSchedule):
        near = (f"{schedule.expiry_date + dt.timedelta(days):%y%m%d}" for days in range(-_WEEKEND, _WEEKEND + 1))
        return None if parts["day"] in near else "expiry"
    return None


def _fault(heading: Heading, cell: str, advice: str) -> Fault:
    detail = f"{quoted(heading.text)} says {quoted(cell)}, {advice}. "
    return Fault(
        pointer="",
        column=quoted(heading.text),
        detail=f"{detail}If it is only for information, start its heading with `Info`",
    )

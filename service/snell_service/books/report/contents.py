"""What a report is made from, whether the book was priced in this process or on a service."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from snell.spec.answers.day import Day
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.result import Notice
from snell.spec.requests.request import Request

_NAMES = {"vanilla": "", "asian": "Asian", "moving_average": "moving-average"}
_LISTED_TRADES = 12


class Terms(NamedTuple):
    """Enough of a trade for a reader to recognise it."""

    description: str
    strike: float | str | None
    expiry: dt.date | None
    years: float | None  # to expiry, if the schedule has no dates
    valuation_date: dt.date | None


class Contents(NamedTuple):
    source: str  # the name of the file or the batch
    rows: Sequence[BatchRow]
    terms: Sequence[Terms | None]  # of each row that was valid
    carried: Sequence[str]
    warnings: Sequence[Notice]
    day: Day | None


def terms_in(request: Request) -> Terms | None:
    return terms_of(request.contract.model_dump(mode="json", exclude_none=True, exclude={"past_fixings"}))


def terms_of(contract: Mapping[str, Any] | None) -> Terms | None:
    """From a contract as it is stored. Validating 20,000 of those again would take seconds."""
    if not contract:
        return None
    schedule, kind, strike = contract["schedule"], contract["type"], contract.get("strike")
    has_style = kind not in ("swing", "storage", "share_repurchase")
    style = contract.get("exercise", {}).get("style", "american") if has_style else ""
    words = " ".join(filter(None, (style, _NAMES.get(kind, kind.replace("_", " ")), contract.get("right"))))
    expiry, today = schedule.get("expiry") or schedule.get("dates", [None])[-1], schedule.get("valuation_date")
    return Terms(
        words[0].upper() + words[1:],
        "by date" if isinstance(strike, dict) else "formula" if "formula" in contract else strike,
        expiry and dt.date.fromisoformat(expiry),
        schedule.get("maturity", schedule.get("times", [None])[-1]),
        today and dt.date.fromisoformat(today),
    )


def trade_name(row: BatchRow) -> str:
    return row.label or f"no. {row.index + 1}"


def first_few(names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED_TRADES:,} more" if len(names) > _LISTED_TRADES else ""
    return ", ".join(names[:_LISTED_TRADES]) + more


def trades_at(indexes: Sequence[int], rows: Sequence[BatchRow]) -> str:
    more = f" and {len(indexes) - _LISTED_TRADES:,} more" if len(indexes) > _LISTED_TRADES else ""
    return ", ".join(trade_name(rows[index]) for index in indexes[:_LISTED_TRADES]) + more

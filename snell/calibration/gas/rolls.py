"""From past futures prices to the moves of single contracts. A change of contract at a roll is never a move."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from snell.arrays import Doubles, Flags, Integers
from snell.calibration.gas.cleaning import Cleaner, are_gaps, some_days
from snell.errors import invalid
from snell.spec.answers.result import Notice
from snell.spec.calibration.gas_history import NamedFuture, NearbyFutures
from snell.spec.market.deliveries import Days, days_of

# A wrong roll shifts the whole curve by a rank, so its shape seems to change far more than on a usual day, and far
# more than it does when the ranks are matched the other way. Real moves have not been seen to do both.
_TIMES_USUAL, _TIMES_OTHER_MATCH = 5.0, 3.0
_RANKS_TO_CHECK_ROLLS = 4
_REFUSED_SHARE, _REFUSED_COUNT = (
    0.5,
    3,
)  # with doubts about this share of the rolls, and this many, the calendar is wrong


class Moves(NamedTuple):
    """Changes in log prices. The arrays are (days, ranks), by each contract's rank at the end of its move."""

    days: Integers  # (days,): when the moves end
    moves: Doubles  # NaN where there is none
    spans: Integers  # the days that each took
    first_days: Integers  # of the contract's delivery
    lengths: Integers  # of its delivery, in days


def _next_period(period: Days) -> Days:
    """The period after this one, with as many whole months, or else as many days."""
    first, start = period[0], period[1] + dt.timedelta(1)
    if first.day != 1 or start.day != 1:
        return start, start + (period[1] - first)
    year, month = divmod(2 * (12 * start.year + start.month) - (12 * first.year + first.month) - 1, 12)
    return start, dt.date(year, month + 1, 1) - dt.timedelta(1)


def _matched(logs: Doubles, rolls: Integers) -> Doubles:
    """Each day's moves, if the ranks rolled so many times since the day before."""
    ranks = np.arange(logs.shape[1]) + rolls[:, None]
    before = np.take_along_axis(logs[:-1], np.clip(ranks, 0, logs.shape[1] - 1), axis=1)
    return np.where((ranks >= 0) & (ranks < logs.shape[1]), logs[1:] - before, np.nan)


def _change_of_shape(moves: Doubles) -> Doubles:
    """How much neighbouring ranks' moves differ on each day, as a median. NaN where too few ranks have one."""
    differences = np.sort(np.abs(np.diff(moves, axis=1)), axis=1)  # NaN sorts last
    counts = np.isfinite(differences).sum(axis=1)
    middle = differences[np.arange(len(moves)), counts // 2]
    return np.where(counts >= _RANKS_TO_CHECK_ROLLS - 2, middle, np.nan)


def _doubtful_days(logs: Doubles, rolls: Integers) -> Flags:
    """The days on which the prices show a roll that the calendar lacks, or lack one that it has."""
    if logs.shape[1] < _RANKS_TO_CHECK_ROLLS or np.isnan(stated := _change_of_shape(_matched(logs, rolls))).all():
        return np.zeros(len(rolls), dtype=np.bool_)
    other = _change_of_shape(_matched(logs, np.where(rolls > 0, rolls - 1, 1)))
    return np.asarray((stated > _TIMES_USUAL * np.nanmedian(stated)) & (stated > _TIMES_OTHER_MATCH * other))


def _report_doubts(days: Integers, roll_count: int, cleaner: Cleaner) -> None:
    found = (
        f"On {len(days):,} days ({some_days(days)}) the prices roll when `contracts` says they do not, or the reverse"
    )
    advice = "Check that each `last_trade` is the last day on which that contract stands first in its row"
    if len(days) >= max(_REFUSED_SHARE * roll_count, _REFUSED_COUNT):
        raise invalid("/history/futures/contracts", f"{found}. {advice}")
    if len(days):
        cleaner.warn(Notice(code="rolls_doubtful", message=f"{found}. Those days' moves were left out. {advice}."))


def _before_delivery(moves: Moves, cleaner: Cleaner) -> Moves:
    delivering = (moves.days[:, None] > moves.first_days) & np.isfinite(moves.moves)
    cleaner.leave_out("prices of a contract that is already delivering", moves.days[np.nonzero(delivering)[0]])
    return moves._replace(moves=np.where(delivering, np.nan, moves.moves))


def moves_by_rank(futures: NearbyFutures, cleaner: Cleaner) -> Moves:
    width = max(1, *map(len, futures.prices))
    prices = np.array([row + [None] * (width - len(row)) for row in futures.prices], dtype=np.float64)
    days, logs = cleaner.log_prices(futures.dates, prices)
    periods = [days_of(contract.delivery) for contract in futures.contracts]
    for _ in range(width):  # the far ranks may deliver after the last contract that is listed
        periods.append(_next_period(periods[-1]))
    first_days, last_days = np.array([[day.toordinal() for day in period] for period in periods]).T
    nearest = np.searchsorted([contract.last_trade.toordinal() for contract in futures.contracts], days)
    rolls, spans = np.diff(nearest), np.diff(days)
    moves, gaps = _matched(logs, rolls), are_gaps(spans)
    doubtful = _doubtful_days(logs, rolls) & ~gaps
    _report_doubts(days[1:][doubtful], int(rolls.sum()), cleaner)
    cleaner.leave_out("moves across a gap", days[1:][gaps])
    moves[gaps | doubtful] = np.nan
    contracts = nearest[1:, None] + np.arange(width)
    lengths = (last_days - first_days + 1)[contracts]
    found = Moves(days[1:], moves, np.broadcast_to(spans[:, None], moves.shape), first_days[contracts], lengths)
    return _before_delivery(found, cleaner)


def moves_by_name(futures: list[NamedFuture], cleaner: Cleaner) -> Moves:
    """On each day, the contracts that moved are ranked by their first day of delivery."""
    rows = []
    for future in sorted(futures, key=lambda each: days_of(each.delivery)):
        first, last = (day.toordinal() for day in days_of(future.delivery))
        days, logs = cleaner.log_prices(future.dates, np.array(future.prices, dtype=np.float64)[:, None])
        cleaner.leave_out("prices of a contract that is already delivering", days[days > first])
        days, logs = days[days <= first], logs[days <= first, 0]
        gaps = are_gaps(np.diff(days))
        cleaner.leave_out("moves across a gap", days[1:][gaps])
        columns = np.broadcast_arrays(days[1:], np.diff(logs), np.diff(days), first, last - first + 1)
        rows.append(np.column_stack(columns)[~gaps])
    table = np.concatenate(rows)
    table = table[np.argsort(table[:, 0], kind="stable")]
    ends, starts, places = np.unique(table[:, 0], return_index=True, return_inverse=True)
    ranks = np.arange(len(table)) - starts[places]
    grid = np.zeros((4, len(ends), ranks.max(initial=0) + 1))
    grid[0] = np.nan
    grid[:, places, ranks] = table[:, 1:].T
    return Moves(ends.astype(np.int64), grid[0], *grid[1:].astype(np.int64))

"""What became of a trade that is only in the earlier book.

If it has expired since, its payoff is cash. That needs its asset's price at expiry, which may be in a history, or in
the market of another of today's rows on the same asset.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from snell.errors import InvalidRequestError
from snell.intake.parsing import parse_request
from snell.spec.answers.groups import currency_of, underlying_of
from snell.spec.changes.earlier import as_data
from snell.spec.changes.markets_between import carried_forward
from snell.spec.dates.dated import DatedSchedule
from snell.spec.requests.request import Request
from snell.spec.trade.history import History
from snell_service.books.previous.continuing import previous_of
from snell_service.books.trades import Row

_SAME_FIXINGS = 3  # a history continues another if it has the same prices on this many of that one's last days
_TRIED = 5  # of today's rows on the same asset, for one whose market also suits the expired trade
_NO_CASH = "It is taken out at its earlier value, and no cash is counted."

_Asset = tuple[str | None, str | None, str]


class Ending(NamedTuple):
    kind: Literal["ended", "expired", "due"]
    detail: str
    request: Request | None = None  # for `expired`: the trade today, with the earlier day as its `previous`


class Endings:
    def __init__(self, today: dt.date | None, pairs: Iterable[tuple[Row, Row | None]], rows: Iterable[Row]) -> None:
        """`pairs` are the earlier rows, each with today's if it has one. `rows` are all of today's."""
        self._today = today
        self._markets, self._closes = defaultdict[_Asset, list[Request]](list), defaultdict[_Asset, list[History]](list)
        for then, now in pairs:
            if not then.request:
                continue
            requests = [then.request]
            # A strike that changed may have been adjusted for a split, after which the spot is that of another share.
            if now and now.request and _date_of(now.request) == today and _strike(now.request) == _strike(then.request):
                self._markets[_asset(then)].append(now.request)
                requests.append(now.request)
            # A history is that of an index if the model has one, and then says nothing of the asset.
            self._closes[_asset(then)] += filter(
                None, (_history(each) for each in requests if not each.model.named_indices)
            )
        found = (_history(row.request) for row in rows if row.request and _date_of(row.request) == today)
        self._histories = list({id(each): each for each in found if each}.values())

    def of(self, row: Row) -> Ending:
        then, today = row.request, self._today
        if not (then and today and isinstance(schedule := then.contract.schedule, DatedSchedule)):
            return Ending("ended", f"It is not in today's book. {_NO_CASH}")
        if (expiry := schedule.expiry_date) > today:
            return Ending("ended", f"It left the book before its expiry on {expiry}. {_NO_CASH}")
        if not schedule.last_step:
            return Ending("due", f"It expired on {expiry}. Its earlier value is counted as cash.")
        if then.contract.has_volumes:
            advice = "To explain it, keep it in the book one more day, with what it has taken or holds."
            return Ending("ended", f"It expired on {expiry}, and its last flows are not known. {_NO_CASH} {advice}")
        for data, source in self._on_todays_date(row, then, schedule, today):
            with suppress(InvalidRequestError):
                if not (request := parse_request(data)).contract.schedule.last_step:
                    detail = f"It expired on {expiry}. Its payoff is counted as cash, as if it was held until then"
                    return Ending("expired", f"{detail}. {source}", request)
        advice = "To explain it, keep it in the book one more day."
        return Ending("ended", f"It expired on {expiry}, and today's book lacks its last prices. {_NO_CASH} {advice}")

    def _on_todays_date(
        self, row: Row, then: Request, schedule: DatedSchedule, today: dt.date
    ) -> Iterator[tuple[dict[str, Any], str]]:
        """Requests that may be the trade as it stands today, each with where its price at expiry came from."""
        expiry, others = schedule.expiry_date, self._markets.get(_asset(row), [])
        if len({_price(each) for each in others}) > 1:  # the rows disagree, so they are not on one asset after all
            others = []
        fixings = self._continued(then, expiry)
        closes = [*([fixings] if fixings and not then.model.named_indices else []), *self._closes[_asset(row)]]
        close = next((each.by_date[expiry] for each in closes if expiry in each.by_date), None)
        markets = [each.model for each in others[:_TRIED]]
        source = f"The price at expiry, {close:.12g}, is from the fixings." if close else ""
        if close:
            moved = schedule.model_copy(update={"valuation_date": today})
            model = carried_forward(then.model, schedule, moved).model_copy(update={then.model.spot_field: close})
            # On the day of expiry itself the payoff reads the market, so the close must be its spot.
            markets.insert(0 if expiry == today else len(markets), model)
        elif others:
            other = f"trade {others[0].label}" if others[0].label else "another row"
            stands_in = "" if expiry == today else ", which is assumed to be that at expiry"
            source = f"Today's price of its underlying is from {other}{stands_in}."
        for model in markets:
            terms = as_data(then.contract)
            if fixings:
                terms["past_fixings"] = fixings
            terms["schedule"] |= {"valuation_date": today}
            if schedule.fixing_time:
                terms["schedule"]["valuation_time"] = schedule.fixing_time if expiry == today else "23:59"
            if close and expiry < today:
                terms["expiry_price"] = close
            if isinstance(terms.get("last_fixing_step"), int) and terms["last_fixing_step"] == schedule.last_step:
                del terms["last_fixing_step"]  # it was filled in as the default
            if isinstance(old := terms.get("past_fixings"), list):  # with no dates, only one new day can be added
                price = close or (expiry == today and getattr(model, "spot", None))
                if not (price and schedule.last_step == 1 and not then.model.named_indices):
                    continue
                terms["past_fixings"] = [*old, price]
            data = {"contract": terms, "model": model, "method": then.method, "label": then.label}
            yield data | {"previous": previous_of(then, terms.get("past_fixings"))}, source

    def _continued(self, then: Request, expiry: dt.date) -> History | None:
        """The trade's own history, with any later days from one of today's."""
        if not (old := _history(then)) or expiry in old.by_date:
            return old
        last = list(zip(old.dates[-_SAME_FIXINGS:], old.values[-_SAME_FIXINGS:], strict=True))
        found = [each for each in self._histories if all(each.by_date.get(day) == price for day, price in last)]
        if len({each.by_date.get(expiry) for each in found}) != 1:
            return old
        prices = old.by_date | {day: price for day, price in found[0].by_date.items() if day > old.dates[-1]}
        return History(dates=list(prices), values=list(prices.values()))


def _date_of(request: Request) -> dt.date | None:
    return getattr(request.contract.schedule, "valuation_date", None)


def _history(request: Request) -> History | None:
    return fixings if isinstance(fixings := getattr(request.contract, "past_fixings", None), History) else None


def _price(request: Request) -> str:
    """The spot or the forward curve, in a form that can be compared."""
    return str(request.model.model_dump(include={request.model.spot_field}))


def _strike(request: Request) -> object:
    return getattr(request.contract, "strike", None)


def _asset(earlier: Row) -> _Asset:
    """A name is not enough, since two futures months may share one. The rows must also have had one price."""
    assert earlier.request
    return currency_of(earlier.columns), underlying_of(earlier.columns), _price(earlier.request)

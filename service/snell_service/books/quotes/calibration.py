"""Puts a request for a calibration together from tables, each of which is recognised by its headings."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from snell.errors import Fault, invalid
from snell_service.books.cells import quoted
from snell_service.books.quotes.expiries import valuation_date_of
from snell_service.books.quotes.futures import read_contracts, read_forwards, read_options
from snell_service.books.quotes.grids import STRIKES, TIMES, is_grid
from snell_service.books.quotes.past_prices import ranks_of, read_named, read_nearby, read_spot
from snell_service.books.quotes.share_market import share_market
from snell_service.books.quotes.surfaces import read_surface
from snell_service.books.quotes.table import QuoteTable

_ON_A_SHARE = ("heston", "bates")
_KINDS = {
    "surface": "options on a share",
    "options": "options on futures",
    "forwards": "forward prices",
    "spot": "past spot prices",
    "nearby": "past futures prices",
    "named": "past futures prices",
    "contracts": "futures' expiries",
}


def narrow(tables: Sequence[QuoteTable], ignored: Iterable[str], only: Mapping[str, str]) -> None:
    """Leave out the columns that the user named, and keep only the rows that have the values in `only`."""
    for heading in (*ignored, *only):
        if not (found := [(table, column) for table in tables for column in table.named(heading)]):
            raise invalid("", f"No column is headed {quoted(heading)}; check --ignore and --only")
        for table, column in found:
            if heading in only:
                table.keep_only(column, only[heading])
            else:
                table.spare.add(column)


class FromTables:
    """`request` is still to be validated, and `notes` say how the tables were read."""

    def __init__(self, tables: Sequence[QuoteTable], given: Mapping[str, Any]) -> None:
        """`given` is the part of the request that the user's options give."""
        self.request: dict[str, Any] = {**given, "market": dict(given.get("market", {}))}
        self._today = dt.date.fromisoformat(given["valuation_date"]) if "valuation_date" in given else None
        self._places: dict[str, tuple[QuoteTable, list[int]]] = {}  # by a list's pointer, the row of each item
        self._tables = _by_kind(tables, given.get("type") in _ON_A_SHARE)
        if "surface" in self._tables:
            self._read_share()
        else:
            self._read_commodity()
        if self._today:
            self.request["valuation_date"] = str(self._today)
        self.notes = [note for table in self._tables.values() for note in table.account()]

    def located(self, fault: Fault) -> Fault:
        """The same fault, by its row and its file if it is in one."""
        for pointer, (table, rows) in self._places.items():
            place, _, field = fault["pointer"].removeprefix(f"{pointer}/").partition("/")
            with suppress(ValueError, IndexError):
                detail = f"`{field}`: {fault['detail']}" if field and not field.isdigit() else fault["detail"]
                return table.fault(detail, rows[int(place)]).errors[0]
        return fault

    def _from(self, table: QuoteTable, *pointers: str) -> None:
        self._places |= dict.fromkeys(pointers, (table, [row.number for row in table.rows]))

    def _read_share(self) -> None:
        table, market = self._tables["surface"], self.request["market"]
        if self.request.get("type") not in _ON_A_SHARE:
            advice = "give --type heston or --type bates. Options on futures have a column `delivery`"
            raise table.fault(f"These are options on a share; {advice}")
        if others := [each for each in self._tables.values() if each is not table]:
            raise others[0].fault("Heston and Bates are fitted to one table of options; leave this one out")
        if "forward" in market:
            raise table.fault("--forward is for multi_factor; give --spot, or a column headed `forward`")
        quotes = read_surface(table, self._today)
        self.request |= {"surface": quotes.surface, "market": share_market(quotes, market)}
        self._tables["surface"], self._today = quotes.table, quotes.today
        self._places["/surface/quotes"] = quotes.table, quotes.rows

    def _read_commodity(self) -> None:
        tables, market, first = self._tables, self.request["market"], next(iter(self._tables.values()))
        if self.request.setdefault("type", "multi_factor") != "multi_factor":
            raise first.fault("Heston and Bates need options by strike and expiry; add those, or drop --type")
        for table in filter(None, map(tables.get, ("options", "forwards"))):
            self._read_today(table)
        if ("nearby" in tables) != ("contracts" in tables):
            advice = "give both: prices under `date, NG01, NG02, ...`, and expiries under `delivery, last_trade`"
            raise first.fault(f"Futures by rank need the table of their expiries; {advice}")
        history = dict(self.request.get("history", {}))
        if "spot" in tables:
            history["spot"] = read_spot(tables["spot"])
            self._from(tables["spot"], "/history/spot/dates", "/history/spot/prices")
        if "named" in tables:
            history["deliveries"] = read_named(tables["named"])
        if "nearby" in tables:
            futures, code = read_nearby(tables["nearby"])
            history["futures"] = futures | {"contracts": read_contracts(tables["contracts"], code)}
            self._from(tables["nearby"], "/history/futures/dates", "/history/futures/prices")
            self._from(tables["contracts"], "/history/futures/contracts")
            if "forward" not in market:
                self._take_last_curve(history["futures"])
        self.request |= {"history": history} if history else {}
        if "rate" not in market:
            raise invalid("", "The model needs a rate; give --rate")
        if "forward" not in market:
            raise invalid("", "The model needs forward prices; give --forward, with a price or a file of them")

    def _read_today(self, table: QuoteTable) -> None:
        self._today = valuation_date_of(table, self._today, beside=("delivery", "start"))
        if self._today is None:
            raise table.fault("Give the day of these quotes with --date")
        if table.has("volatility", *STRIKES):
            self.request["options"] = read_options(table)
            self._from(table, "/options")
        if table.has("forward") or not table.has("volatility"):
            if "forward" in self.request["market"]:
                raise table.fault("The forward prices are given twice; keep one, or use --ignore")
            quotes = read_forwards(table)  # several options may be on one future
            self.request["market"]["forward"] = {"quotes": list({str(each): each for each in quotes}.values())}
            if len(quotes) == len(self.request["market"]["forward"]["quotes"]):
                self._from(table, "/market/forward/quotes")

    def _take_last_curve(self, futures: dict[str, Any]) -> None:
        """The forward curve of the valuation date, which is by default the history's last day."""
        table, row = self._tables["nearby"], bisect_right(futures["dates"], str(self._today or dt.date.max)) - 1
        day = futures["dates"][row]
        if self._today and day != str(self._today):
            raise table.fault(f"There are no prices of {self._today} to take the curve from; give --forward")
        contracts = futures["contracts"][bisect_left([each["last_trade"] for each in futures["contracts"]], day) :]
        pairs = zip(contracts, futures["prices"][row], strict=False)
        if quotes := [{"delivery": each["delivery"], "price": price} for each, price in pairs if price]:
            self.request["market"]["forward"], self._today = {"quotes": quotes}, dt.date.fromisoformat(day)
            table.notes.append(f"With no --forward, the curve is these {len(quotes)} futures on {day}.")
            if count := sum(map(bool, futures["prices"][row][len(contracts) :])):
                table.notes[-1] += (
                    f" The last {count} of that day's prices were left out, since the table of expiries ends at "
                    f"{contracts[-1]['last_trade']} and so does not say what they deliver; add later contracts to it."
                )


def _by_kind(tables: Sequence[QuoteTable], is_share: bool) -> dict[str, QuoteTable]:
    found: dict[str, QuoteTable] = {}
    for table in tables:
        if (first := found.setdefault(kind := _kind(table, is_share), table)) is not table:
            raise table.fault(f"{quoted(first.name)} holds {_KINDS[kind]} too; join the two, or leave one out")
    return found


def _kind(table: QuoteTable, is_share: bool) -> str:
    if table.has("delivery", "start") and not (is_share and table.has(*STRIKES)):
        if table.has("volatility", *STRIKES):
            return "options"
        if not table.has("price", "forward"):
            return "contracts"
        return "named" if table.has("date") and len(set(table.cells(table.need("date")))) > 1 else "forwards"
    has_ranks = any(rank <= 2 for _, rank in ranks_of(table).values())  # a grid's strikes are larger
    if has_ranks and table.has("date") and not table.has(*TIMES, *STRIKES):
        return "nearby"
    if table.has(*STRIKES) or is_grid(table):
        return "surface"
    if table.has("date") and table.has("spot", "price") and not table.has(*TIMES):
        return "spot"
    examples = "`expiry, strike, volatility`, `delivery, expiry, volatility`, `date, price` or `date, NG01, NG02, ...`"
    raise table.fault(f"Cannot tell what this table holds; use headings such as {examples}")

"""Whether a row was bought or sold, however and wherever it says so."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Literal

from snell.spec.answers.groups import currency_rank, underlying_rank, words_in
from snell_service.books.cells import CellError, is_empty, number_readings, quoted
from snell_service.books.headings import Heading, heading_pattern, is_for_information
from snell_service.books.readers import YES, is_flag

BOUGHT, SOLD = 1, -1
_WORDS = {
    word: side
    for side, words in {
        BOUGHT: "buy buys bought bot buyer purchase purchased long holder bto btc cover "
        "kauf kaufen achat compra acquisto koop köp kjøp køb",
        SOLD: "sell sells sold sld seller sale short shrt sshort write writes written writer wrote sto stc "
        "verkauf verkaufen vente venta venda vendita verkoop sälj salg",
    }.items()
    for word in words.split()
}
# These mean a side only in a column of sides. Elsewhere `B` may be a rating, and `1` anything.
_MARKS = dict.fromkeys(("b", "l", "bo", "bc", "by", "1", "+1", "+"), BOUGHT)
_MARKS |= dict.fromkeys(("s", "ss", "so", "sc", "sl", "w", "-1"), SOLD)
_FILLERS = {"to", "open", "opening", "close", "closing", "you", "we", "transaction", "order", "position", "exempt"}
_FILLERS |= {"market", "limit", "option", "options", "call", "calls", "put", "puts"}
_RUN_TOGETHER = re.compile(r"^(buy|sell)(?:to)?(open|close|cover|short)$")
# A broker's line, such as `YOU SOLD OPENING TRANSACTION PUT (XYZ)` or `Sold 4 XYZ 50 put`.
_NARRATIVE = re.compile(r"you (bought|sold) |(bought|bot|buy|sold|sld|sell)(?: to (?:open|close))? [-+]?\d")
# To pay may be to pay the premium, which is a purchase, or the payoff, which is a sale.
_VAGUE = re.compile(r"(we )?(pay|pays|payer|rec|rcv|receive|receives|receiver)( (fixed|float|floating|premium))?")
_VAGUE_AS_SIDE = re.compile(r"debit|credit|dr|cr|bid|ask|offer|give|take|lend|borrow|paid|received|in|out|p|r|[akv]")
_LIKE_A_SALE = re.compile(r"\b(sel|sold|sale|sho?rt|writ|verk|ven[dt]|st[oc]\b|clos\w* long)")

_OF = r"(?:(?:our|my|trade|deal|order|position|option|transaction|trans|txn|exec|execution) )?"
_KIND = r"(?: (?:type|code|flag|ind|indicator|name))?"
_SIDE_HEADING = heading_pattern(
    rf"{_OF}(?:side|direction|dir|b s|bs|l s|ls|buy (?:or )?sell|sell buy|buysell|long (?:or )?short|short long"
    rf"|bought (?:or )?sold|purchase sale|buyer seller|kauf verkauf|k v|achat vente|köp sälj|sens|richtung){_KIND}"
)
# These often hold a side, but may hold something else, such as New or Amend.
_ACTION_HEADING = heading_pattern(
    rf"{_OF}(?:action|activity|transaction|trans|txn|instruction|operation|way|pos|holding|pay rec(?:eive)?"
    rf"|p r|debit credit|dr cr){_KIND}|(?:trade|deal|order|position) type"
)
_FLAG_HEADING = heading_pattern(r"(?:is )?(buy|bought|long|sell|sold|short|written)(?: (?:flag|sale|qty|quantity))?")
_REMARKS = {"comment", "comments", "notes", "remarks"}
_OTHER_PARTY = {"client", "customer", "counterparty", "cpty", "cp", "their"}
# `Sell` under one of these is an opinion, another trade or a name, and so does not contradict the row.
_NOT_OUR_SIDE = {"rating", "recommendation", "analyst", "consensus", "signal", "view", "hedge", "delta", "vega", "book"}
_NOT_OUR_SIDE |= {"strategy", "desk", "portfolio", "fund", "account", *_REMARKS}
# These hold names, in which `Short` is a surname, STO is Stockholm and BTC is a coin.
_NAMES = heading_pattern(
    r"(?:trader|counterparty|cpty|client|customer|broker|sales|salesperson|owner|user|exchange|venue|market|location"
    r"|office|asset|coin|commodity|\w* agent)(?: (?:name|code|id))?"
)
_PLAIN = re.compile("buy|bought|long|sell|sold|short")

# What a column says of the direction:
# - `side`: its heading says that it holds sides;
# - `action`: its heading says that it may, and some of its cells do;
# - `flag`: yes or no, under a heading such as `Short`;
# - `unnamed`: all of its cells are sides, under a heading that does not say so;
# - `hint`: some of its cells may be sides, or bear on them.
Kind = Literal["side", "action", "flag", "unnamed", "hint"]


@lru_cache(maxsize=4_096)
def side_in(cell: str) -> int | None:
    """`BOUGHT` or `SOLD`, if the cell says so in words, as `Sell to Open`, `BTC` and `Long put` do."""
    text = _RUN_TOGETHER.sub(r"\1 \2", " ".join(words_in(cell)))
    if story := _NARRATIVE.match(cell.lower()):
        return _WORDS[story[1] or story[2]]
    words = set(text.split()) - _FILLERS
    if re.search(r"\d", cell) or ("clos" in text and words <= {"long", "short"}):  # to close a long is to sell
        return None
    sides = {_WORDS.get(word) for word in (words - {"short"} if "cover" in words else words)}
    return sides.pop() if len(sides) == 1 else None


def kind_of_column(heading: Heading, cells: Collection[str]) -> Kind | None:
    """What the column says of its rows' direction, if anything. `cells` are those that are not empty."""
    if heading.role == "side":
        return "side"
    if heading.role != "carried" or is_for_information(heading) or not cells:
        return None
    name = " ".join(words_in(heading.text))
    if _NAMES.fullmatch(name) or underlying_rank(heading.text) is not None or currency_rank(heading.text) is not None:
        return None
    is_remark = not _REMARKS.isdisjoint(name.split())
    said = {cell: None if is_remark and _NARRATIVE.match(cell.lower()) else side_in(cell) for cell in cells}
    if _FLAG_HEADING.fullmatch(name):
        return "flag" if all(map(is_flag, cells)) else "hint"
    letters = {cell.lower() for cell in cells}
    has_sides = any(said.values()) or letters in ({"b", "s"}, {"l", "s"}, {"s"})
    if _SIDE_HEADING.fullmatch(name):
        return "side" if has_sides or letters <= _MARKS.keys() else "hint"
    if _ACTION_HEADING.fullmatch(name):
        return "action" if has_sides else "hint"
    is_ours = (_NOT_OUR_SIDE | _OTHER_PARTY).isdisjoint(name.split())
    is_plain = set(said.values()) == {BOUGHT, SOLD} or all(said[cell] and _PLAIN.match(cell.lower()) for cell in cells)
    if is_ours and (is_plain or letters in ({"b", "s"}, {"l", "s"})):
        return "unnamed"
    may_bear = name in ("buyer", "seller") or any(said.values()) or any(map(_VAGUE.fullmatch, letters))
    return "hint" if may_bear or "s" in letters else None


class Sides:
    """The columns under one header that bear on direction."""

    def __init__(self, columns: Mapping[Heading, Collection[str]]) -> None:
        kinds = {heading: kind_of_column(heading, cells) for heading, cells in columns.items()}
        self._used = {heading: kind for heading, kind in kinds.items() if kind in ("side", "action", "flag")}
        self._others = {heading: kind for heading, kind in kinds.items() if kind in ("unnamed", "hint")}
        # If some quantities are negative, a positive one is a purchase without any word to say so.
        self._is_signed = any(
            _is_negative(cell) for heading, cells in columns.items() if heading.role == "quantity" for cell in cells
        )
        self._needs_side = any(
            heading.role == "side"
            or (not self._is_signed and any(side_in(cell) != BOUGHT for cell in columns[heading]))
            for heading in self._used
            if columns[heading]
        )

    def stated(self, cells: Mapping[Heading, str]) -> int | None:
        """The side that the row states, if any."""
        found: tuple[int, Heading] | None = None
        for heading, kind in self._used.items():
            if (side := _side_under(heading, kind, cells.get(heading, ""))) is None:
                continue
            if found and found[0] != side:
                raise _disagreement(found[1], heading, cells)
            found = side, heading
        return found[0] if found else None

    def signed(self, quantity: float, written: str, cells: Mapping[Heading, str]) -> float:
        """The quantity, negative for a sale. `written` is its cell."""
        side = self.stated(cells)
        if side == BOUGHT and quantity < 0:
            raise CellError("A negative quantity is a sale, but the row says buy; correct one of the two")
        if side == SOLD and written.startswith("+"):
            raise CellError("A quantity with a plus is a purchase, but the row says sell; correct one of the two")
        is_assumed = side is None and quantity > 0
        if is_assumed and self._needs_side:
            said = next((quoted(cells[each]) for each in self._used if not is_empty(cells.get(each, ""))), "this one")
            raise CellError(f"Other rows say buy or sell, and {said} does not; write one of them")
        side = side or (SOLD if quantity < 0 else BOUGHT)
        for heading, kind in self._others.items() if quantity else ():
            if not is_empty(cell := cells.get(heading, "")):
                self._check(heading, kind, cell, side, is_assumed)
        return abs(quantity) * side or 0.0

    def _check(self, heading: Heading, kind: Kind, cell: str, side: int, is_assumed: bool) -> None:
        """Refuse a cell that is not used as a side, if the row may be on the other side because of it."""
        said = side_in(cell) or (_MARKS.get(cell.lower()) if kind == "unnamed" or cell.lower() == "s" else None)
        stated, otherwise = f"{quoted(heading.text)} says {quoted(cell)}", "start its heading with `Info`"
        if self._is_signed and not _NOT_OUR_SIDE.isdisjoint(words_in(heading.text)):
            return  # such as the long leg of a strategy that is called `Short put`
        if is_assumed and said == SOLD:
            raise CellError(f"{stated}. If it is a sale, head that column `Buy/Sell`; if not, {otherwise}")
        if kind == "unnamed" and said != side:
            word = "purchase" if side == BOUGHT else "sale"
            raise CellError(f"{stated}, but the row is a {word}. Correct one of the two, or {otherwise}")
        if is_assumed and not self._is_signed and _leaves_doubt(heading, cell):
            raise CellError(
                f"{stated}, which leaves open whether you bought or sold. Add a `Buy/Sell` column, or {otherwise}"
            )


@lru_cache(maxsize=256)
def check_titles(titles: tuple[str, ...]) -> None:
    """Refuse to take a row as a purchase under a title or on a sheet such as `Short puts`."""
    for title in titles:
        if side_in(re.sub(r"(?i)\b(positions|trades|book)\b|(?<=short)s\b", "", title)) == SOLD:
            raise CellError(f"This row stands under {quoted(title)}, but does not say sell; add a `Buy/Sell` column")


@lru_cache(maxsize=1_024)
def _side_under(heading: Heading, kind: Kind, cell: str) -> int | None:
    if cell == "-" and heading.text.lower() in ("sign", "+/-"):
        return SOLD
    if is_empty(cell):
        return None
    if kind == "flag":
        flag = _FLAG_HEADING.fullmatch(" ".join(words_in(heading.text)))
        assert flag
        named = _WORDS[flag[1]]
        if cell.lower() in YES:
            return named
        # `Short sale: no` is also true of a sale of something that was held.
        return -named if named == BOUGHT or "sale" not in heading.text.lower() else None
    side = side_in(cell) or (_MARKS.get(cell.lower()) if kind == "side" or cell.isalpha() else None)
    if side is None and heading.role == "side":
        raise CellError(f"{quoted(cell)} is neither buy nor sell; write one of them")
    return side


def _leaves_doubt(heading: Heading, cell: str) -> bool:
    words, text = words_in(heading.text), cell.lower()
    name = " ".join(words)
    if _VAGUE.fullmatch(text) or name in ("buyer", "seller") or _SIDE_HEADING.fullmatch(name):
        return True
    if flag := _FLAG_HEADING.fullmatch(name):  # such as a quantity under `Sold`
        return _WORDS[flag[1]] == SOLD and 0 not in number_readings(cell).values()
    if _ACTION_HEADING.fullmatch(name):
        return bool(_VAGUE_AS_SIDE.fullmatch(text) or _LIKE_A_SALE.search(text) or _is_negative(cell))
    return len(words) > 1 and not _OTHER_PARTY.isdisjoint(words) and side_in(cell) is not None


def _is_negative(cell: str) -> bool:
    return not cell.isdigit() and any(value < 0 for value in number_readings(cell).values())


def _disagreement(first: Heading, second: Heading, cells: Mapping[Heading, str]) -> CellError:
    said = [f"{quoted(each.text)} says {quoted(cells[each])}" for each in (first, second)]
    return CellError(f"{said[0]}, but {said[1]}. Correct one, or start the heading that is not your side with `Info`")

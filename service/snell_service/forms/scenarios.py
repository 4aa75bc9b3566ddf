"""The page's table of scenarios. Each row is one, and every move in it is in per cent or in points."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from snell.errors import Fault
from snell_service.books.cells import CellError, Spelling
from snell_service.books.columns import letters
from snell_service.books.entries import entries_in_cell, heading_key, within
from snell_service.forms.doubts import doubt
from snell_service.forms.pasted import rows_of

_SPELLINGS = {
    "label": ("name", "scenario"),
    "spot": ("forward", "price"),
    "index_spot": ("index",),
    "volatility": ("vol", "volatility points", "vol points"),
    "rate": ("rates", "rate points"),
}
_HEADINGS = {letters(each): name for name, others in _SPELLINGS.items() for each in (name, *others)}
_IN_POINTS = ("volatility", "rate")  # these are added, and the others multiply
_DOUBTED_UP_TO = defaultdict(lambda: 0.5, rate=0.05)  # a rate often moves by a tenth of a point


def numbers_in(table: str) -> set[str]:
    """Its cells, but for the labels, which show nothing of how numbers are written."""
    header, *rows = rows_of(table) or [[]]
    moves = [column for column, heading in enumerate(header) if _HEADINGS.get(heading_key(heading)) != "label"]
    return {row[column] for row in rows for column in moves if column < len(row)}


def read_table(table: str, spelling: Spelling, indices: Iterable[str]) -> tuple[list[dict[str, Any]], list[Fault]]:
    """The scenarios, and any doubts about them. A column that is headed by one of the `indices` moves that one."""
    known = {letters(name): name for name in indices} | _HEADINGS
    scenarios, unsigned = [], defaultdict[str, list[float]](list)
    for entry in entries_in_cell(table, known, "label", spelling):
        with within(entry.place):
            cells = {name: cell for name, (cell, _) in entry.parts(known).items()}
            label = cells.pop("label", None)
            moves = {name: _move(cell, spelling) for name, cell in cells.items()}
            if not moves:
                raise CellError("Nothing is moved; give a move, even if it is 0, or remove the row")
            scenarios.append({"label": label or _in_words(moves), **_as_scenario(moves)})
        for name in (name for name, cell in cells.items() if "%" not in cell):
            unsigned[name].append(moves[name])
    doubts = {name: doubt(moves, _DOUBTED_UP_TO[name]) for name, moves in unsigned.items()}
    return scenarios, [
        Fault(pointer="/scenarios", detail=f"Under {_name(name)}, {each}") for name, each in doubts.items() if each
    ]


def _move(cell: str, spelling: Spelling) -> float:
    return float(spelling.number(cell) / (1 if "%" in cell else 100))


def _as_scenario(moves: dict[str, float]) -> dict[str, Any]:
    by_index = {name: move for name, move in moves.items() if name not in _SPELLINGS}
    if by_index and "index_spot" in moves:
        raise CellError("Move every index under Index, or each under its own name, but not both")
    scenario = {name: move for name, move in moves.items() if name in _SPELLINGS}
    return {**scenario, "index_spot": by_index} if by_index else scenario


def _name(move: str) -> str:
    return move.removesuffix("_spot")


def _in_words(moves: dict[str, float]) -> str:
    return ", ".join(
        f"{_name(name)} {100 * move:+g} {'points' if name in _IN_POINTS else '%'}" for name, move in moves.items()
    )

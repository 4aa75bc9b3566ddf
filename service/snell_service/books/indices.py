"""Several named indices: their table, and how a row's slopes, histories and correlations are matched to it by name."""

import re
from collections.abc import Collection, Iterable
from itertools import combinations
from typing import Any, NamedTuple

from snell.errors import Fault
from snell_service.books.cells import CellError, quoted
from snell_service.books.columns import COLUMNS, FIELDS, letters, likeliest_kind, value_at
from snell_service.books.entries import Entry, heading_key, within
from snell_service.books.market import PartReader
from snell_service.books.pillars import check_flat
from snell_service.forms.catalog import RequestField

_INDICES, _CORRELATIONS, _SLOPES = "/model/indices", "/model/index_correlations", "/contract/formula/slopes"
_HISTORIES = ("/contract/past_months", "/contract/past_fixings")

# An index's parts are read as the columns of a lone index are, such as `index_spot`.
_OF_MODEL = {each.pointer.removeprefix("/model/index/"): each for each in FIELDS if "/model/index/" in each.pointer}
_OF_CONTRACT = {
    "slope": (_SLOPES, COLUMNS["formula_slope"].fields[0]),
    "past_months": (_HISTORIES[0], COLUMNS["past_months"].fields[0]),
    "past_fixings": (_HISTORIES[1], COLUMNS["past_fixings"].fields[0]),
}
HEADINGS = {
    **dict.fromkeys(("name", "index"), "name"),
    **{letters(each.removeprefix("index_")): part for part, field in _OF_MODEL.items() for each in field.headings},
    **{letters(each): each for each in ("type", *_OF_CONTRACT)},
    "fixings": "past_fixings",
}
_NAMED = re.compile(r"(?:^|[;|\n])\s*([A-Za-z][\w -]{0,40})=")


class ByName(NamedTuple):
    """A value for each index, under the names as they were written."""

    values: list[tuple[str, Any]]
    is_shared: bool = False  # it is from a table, which may have indices that this row does not read


class Pairs(NamedTuple):
    """Correlations, each with the names of its two indices."""

    values: list[tuple[str, str, float]]


class Indices(NamedTuple):
    """What the `indices` column gave."""

    models: ByName
    beside: dict[str, ByName | Pairs]  # the other fields that it gave, by pointer


def named_texts(cell: str) -> list[tuple[str, str]] | None:
    """The names and values of a cell such as `gasoil=@GO; fuel_oil=@FO`. None if it does not start with a name."""
    before, *rest = _NAMED.split(cell)
    if before or not rest:
        return None
    texts = [(_index_name(name), text.strip("; \n")) for name, text in zip(rest[::2], rest[1::2], strict=True)]
    if empty := [name for name, text in texts if not text]:
        raise CellError(f"{quoted(empty[0])} has no value after it; add one")
    return texts


def named_pairs(cell: str) -> list[tuple[str, str, str]] | None:
    """The items of a cell such as `gasoil/fuel_oil=0.8`. None if it does not start with a name."""
    if not cell[0].isalpha():
        return None
    pairs = []
    for text in filter(str.strip, re.split(r"[;|\n]", cell)):
        if not (match := re.fullmatch(r"([^/:=]+)/([^/:=]+)[:=]\s*(\S.*)", text.strip())):
            raise CellError(f"{quoted(text)} is not a correlation; write one such as gasoil/fuel_oil=0.8")
        pairs.append((_index_name(match[1]), _index_name(match[2]), match[3]))
    return pairs


def _index_name(text: str) -> str:
    return "_".join(text.split())


def indices_of(entries: list[Entry], read: PartReader, is_table: bool) -> Indices:
    """A column that is headed by an index's name holds the others' correlations with that one."""
    if not entries:
        raise CellError("This lists no index; write one such as `gasoil spot 715 vol 35% correlation 0.3`")
    names = [_name_of(entry) for entry in entries]
    known = {letters(name): name for name in names}
    if clash := known.keys() & HEADINGS.keys():
        raise CellError(f"{quoted(known[min(clash)])} is a heading, so it cannot name an index here; rename the index")
    models, pairs = [], []
    of_contract: dict[str, list[tuple[str, Any]]] = {}
    for name, entry in zip(names, entries, strict=True):
        model: dict[str, Any] = {}
        with within(entry.place):
            for part, (cell, spelling) in entry.parts(HEADINGS | known).items():
                if part in _OF_MODEL:
                    model[part] = read(_OF_MODEL[part], cell, spelling)
                elif part in _OF_CONTRACT:
                    pointer, field = _OF_CONTRACT[part]
                    of_contract.setdefault(pointer, []).append((name, read(field, cell, spelling)))
                elif part != "name":
                    pairs.append((name, part, read(_OF_MODEL["correlation"], cell, spelling)))
            models.append((name, _completed(model, _OF_MODEL["type"])))
    is_shared = is_table and _SLOPES not in of_contract
    beside: dict[str, ByName | Pairs] = {pointer: ByName(each, is_shared) for pointer, each in of_contract.items()}
    return Indices(ByName(models, is_shared), beside | ({_CORRELATIONS: Pairs(pairs)} if pairs else {}))


def _name_of(entry: Entry) -> str:
    for heading, cell in entry.cells:
        if HEADINGS.get(heading_key(heading)) == "name":
            return _index_name(cell)
    raise CellError(f"In {entry.place}: the index has no name; write it first, or in a table under `Name`")


def _completed(model: dict[str, Any], tag: RequestField) -> dict[str, Any]:
    for option in ("interpolation", "tick"):
        if (value := model.pop(f"forward/{option}", None)) is None:
            continue
        if not isinstance(model.get("forward"), dict):
            raise CellError(f"`forward_{option}` applies only where `forward` is a curve; leave it empty")
        if option == "interpolation" and "quotes" in model["forward"]:
            check_flat(value)
        else:
            model["forward"] = model["forward"] | {option: value}
    return {"type": likeliest_kind(tag, tuple(model))} | model


def join_indices(request: dict[str, Any]) -> list[Fault]:
    """Replace the request's `Indices`, `ByName` and `Pairs` by plain data, and return what is wrong with them.

    The indices keep the order in which they were written. Of a shared table, only those with a slope are kept.
    """
    faults = []
    given = {pointer: value_at(request, pointer) for pointer in (_SLOPES, _INDICES, *_HISTORIES, _CORRELATIONS)}
    if isinstance(indices := given[_INDICES], Indices):
        detail = "The `indices` column gives this too; leave one of the two empty"
        faults += [Fault(pointer=each, detail=detail) for each in indices.beside if given[each] is not None]
        given |= {_INDICES: indices.models, **indices.beside}
    listed, is_shared = _names(given[_INDICES]), isinstance(indices, Indices) and indices.models.is_shared
    slopes = [_matching(name, listed) for name in _names(given[_SLOPES])]
    if listed and (unknown := [name for name in slopes if name not in listed]):
        detail = f"{quoted(unknown[0])} is not among the `indices`; add it there, or use {_listed(listed)}"
        faults.append(Fault(pointer=_SLOPES, detail=detail))
    for pointer, value in given.items():
        try:
            if isinstance(value, ByName):
                _put(request, pointer, _by_name(value, listed, slopes))
            elif isinstance(value, Pairs):
                _put(request, pointer, _matrix(value, listed, _traded(request)))
            elif pointer == _CORRELATIONS and value and is_shared:
                _check_one_order(_traded(request), slopes)
        except CellError as error:
            faults.append(Fault(pointer=pointer, detail=str(error)))
            _put(request, pointer, None)
    return faults


def _check_one_order(traded: list[str], slopes: list[str]) -> None:
    """A matrix in the row has no names, and its author may not have had the table's order in mind."""
    if len(traded) > 2 and traded != [name for name in slopes if name in traded]:
        detail = "The table and the slopes list the indices in different orders, so this matrix is ambiguous"
        raise CellError(f"{detail}; write pairs, such as {traded[0]}/{traded[1]}=0.8")


def _put(request: dict[str, Any], pointer: str, value: Any) -> None:
    *parents, key = pointer.split("/")[1:]
    for parent in parents:
        request = request.setdefault(parent, {})
    request[key] = value


def _names(value: Any) -> list[str]:
    if isinstance(value, ByName):
        return [name for name, _ in value.values]
    return list(value) if isinstance(value, dict) else []


def _matching(name: str, listed: Collection[str]) -> str:
    """The index that is meant: `Gas oil` stands for `gasoil`, unless it could stand for another too."""
    alike = [each for each in listed if letters(each) == letters(name)]
    return alike[0] if len(alike) == 1 else name


def _by_name(given: ByName, listed: list[str], slopes: list[str]) -> dict[str, Any]:
    values = [(_matching(name, listed), value) for name, value in given.values]
    if given.is_shared:
        if not slopes:
            raise CellError(
                "This table is by index, and the row has no `formula_slopes`; give one for each that it reads"
            )
        # An index may need no history, but a table with none of the names is surely the wrong one.
        if dict(values).keys().isdisjoint(slopes):
            raise CellError(f"The table has nothing for {_listed(slopes)}; it has {_listed(dict(values))}")
        values = [each for each in values if each[0] in slopes]
    names = [name for name, _ in values]
    if len(set(names)) < len(names):
        raise CellError(f"An index appears twice among {_listed(names)}; keep one")
    return dict(values)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(map(quoted, list(names)[:8]))


def _traded(request: dict[str, Any]) -> list[str]:
    """The indices that have a row in the matrix of correlations, in its order."""
    indices = value_at(request, _INDICES)
    return [name for name in _names(indices) if value_at(indices[name], "/type") != "month_ahead"]


def _matrix(pairs: Pairs, listed: list[str], traded: list[str]) -> list[list[float]] | None:
    found = {frozenset([name]): 1.0 for name in listed}
    for one, other, value in pairs.values:
        pair = frozenset([_matching(one, listed), _matching(other, listed)])
        if unknown := pair.difference(listed):
            raise CellError(
                f"{quoted(min(unknown))} is not among the `indices`; use {_listed(listed) or 'that column'}"
            )
        if found.setdefault(pair, value) != value:
            raise CellError(f"The correlation of {one} with {other} is both {found[pair]} and {value}; correct one")
    for one, other in combinations(traded, 2):
        if frozenset([one, other]) not in found:
            raise CellError(f"The correlation of {one} with {other} is missing; add it")
    return [[found[frozenset([row, column])] for column in traded] for row in traded] if len(traded) > 1 else None

"""One row of a book, put together cell by cell into a request that is still to be validated."""

from collections.abc import Iterable
from typing import Any

from snell.errors import Fault
from snell.spec.catalog import RequestField
from snell_service.books.cells import CellError, Spelling
from snell_service.books.columns import COLUMNS, FIELDS, READERS, field_at, value_at

_GUESSED = [field for field in FIELDS if field.about.guess_kind]
_PATHS = {field: field.pointer.split("/")[1:] for field in FIELDS}
_ORDER = {field: position for position, field in enumerate(FIELDS)}
# A heading that several fields share waits for the row's types, and a curve's options wait for the curve.
_LATE = {
    name
    for name, (fields, *_) in COLUMNS.items()
    if len(fields) > 1 or any(fields[0].pointer.startswith(f"{other.pointer}/") for other in FIELDS)
}


class Draft:
    def __init__(self, cells: Iterable[tuple[str, str]], spelling: Spelling) -> None:
        """`cells` are those that are not empty, each after its column's name."""
        self.data: dict[str, Any] = {"contract": {"schedule": {}}, "model": {}}  # so faults point inside these
        self.faults: list[Fault] = []
        self._spelling = spelling
        self._sources: dict[RequestField, str] = {}
        late = []
        for name, cell in cells:
            if name in _LATE:
                late.append((name, cell))
            else:
                self._put(COLUMNS[name].fields[0], name, cell)
        self._guess_kinds()
        for name, cell in sorted(late, key=lambda each: _ORDER[COLUMNS[each[0]].fields[0]]):
            self._put(COLUMNS[name].field_for(self.data), name, cell)
            self._guess_kinds()

    def column_at(self, pointer: str) -> str | None:
        field = field_at(pointer)
        return self._sources.get(field, field.name) if field else None

    def _put(self, field: RequestField, name: str, cell: str) -> None:
        try:
            if self._sources.setdefault(field, name) != name:
                raise CellError(f"On this row `{name}` gives the same field; leave one of the two empty")
            value, holder = READERS[field](cell, self._spelling), self.data
            *parents, key = _PATHS[field]
            for parent in parents:
                if not isinstance(holder := holder.setdefault(parent, {}), dict):
                    raise CellError(f"This applies only where `{parent}` is a curve; leave it empty")
            holder[key] = value
        except CellError as error:
            self.faults.append(Fault(pointer=field.pointer, detail=str(error)))

    def _guess_kinds(self) -> None:
        """The first kind that has the most of the fields given."""
        for field in _GUESSED:
            pointer, _, tag = field.pointer.rpartition("/")
            if (given := value_at(self.data, pointer)) is not None and tag not in given:
                strangers = {name: len(given.keys() - kind.model_fields) for name, kind in field.kinds.items()}
                given[tag] = min(strangers, key=strangers.__getitem__)

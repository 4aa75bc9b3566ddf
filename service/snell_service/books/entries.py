"""Lists whose items have several parts, as periods do. They come from a table, or from one cell."""

import re
from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice, zip_longest
from typing import NamedTuple

from snell_service.books.cells import CellError, Hints, Spelling, clean, is_empty, quoted
from snell_service.books.columns import letters
from snell_service.books.headings import Heading, is_for_information
from snell_service.books.readers import parts_of
from snell_service.books.sheets import Line, Sheet

_MAX_LINES, _MAX_COLUMNS = 100_000, 100
PER_HOUR = re.compile(r"/ ?h(?:r|our)?\b|\b(?:per|an) hour|hourly|\b[kmg]w\b", re.IGNORECASE)
_PERCENT = re.compile(r"\s*\(?%\)?$")


class Entry(NamedTuple):
    """One row of a table, or one item of a cell, still as text."""

    place: str  # such as `row 3 of "Periods"`, for messages
    cells: list[tuple[str, str]]  # each heading with its cell, if that is not empty
    spelling: Spelling
    titles: tuple[str, ...] = ()  # its table's name, titles and remarks, which may state a unit

    def parts(self, known: Mapping[str, str]) -> dict[str, tuple[str, Spelling]]:
        """Its cells, by the name of the part that each gives. `known` has those names by `heading_key`."""
        parts: dict[str, tuple[str, Spelling]] = {}
        for heading, cell in self.cells:
            if (name := known.get(heading_key(heading))) is None:
                raise CellError(_why_unknown(heading, known))
            if name in parts:
                raise CellError(f"`{name}` is given twice; keep one")
            parts[name] = cell, self.spelling.in_percent(bool(_PERCENT.search(heading)))
        return parts


def _why_unknown(heading: str, known: Mapping[str, str]) -> str:
    if "injection" in known and PER_HOUR.search(heading):
        return (
            f"The heading {quoted(heading)} is for an hour, and rates are for a day; "
            "multiply them by 24, and take the unit out of the heading"
        )
    if (bare := re.fullmatch(r"(.+?)\s*[(\[].*[)\]]", heading[:100])) and heading_key(bare[1]) in known:
        return (
            f"The heading {quoted(heading)} has a unit, and units are not converted; "
            f"head the column {quoted(bare[1])}, with its values in the units of the trade's row"
        )
    names = ", ".join(f"`{each}`" for each in dict.fromkeys(known.values()))
    return f"{quoted(heading)} is not one of {names}. If it is only for information, start its heading with `Info`"


def why_no_header(sheet: Sheet, known: Mapping[str, str], owners: Container[str]) -> str | None:
    """The heading that keeps this sheet from being a table of `known` headings. None if it has a header."""
    lines = list(islice(sheet.lines(), 20))
    if any(_is_header(line, known) for line in lines):
        return None
    for line in lines:
        if len(cells := [cell for cell in map(clean, line.cells[:_MAX_COLUMNS]) if cell]) > 1:
            for cell in cells:
                key = heading_key(cell)
                if not (key in known or key in owners or is_for_information(Heading(cell, "carried"))):
                    return f"In row {line.number} of {quoted(sheet.name)}: {_why_unknown(cell, known)}"
            break
    return None


def heading_key(heading: str) -> str:
    return letters(_PERCENT.sub("", heading))


@contextmanager
def within(place: str) -> Iterator[None]:
    """Adds to a fault's message where in the list it is."""
    try:
        yield
    except CellError as error:
        raise CellError(f"In {place}: {error}") from None


def entries_in_sheet(sheet: Sheet, known: Container[str], hints: Hints) -> list[Entry] | None:
    """The rows under the sheet's header. None if its first rows have no header of `known` headings."""
    if not any(_is_header(line, known) for line in islice(sheet.lines(), 20)):
        return None
    lines = list(islice(sheet.lines(), _MAX_LINES + 1))
    if len(lines) > _MAX_LINES:
        raise CellError(f"{quoted(sheet.name)} is past the limit of {_MAX_LINES:,} rows; split it")
    parts = {part for line in lines for cell in line.cells[:_MAX_COLUMNS] for part in parts_of(clean(cell))}
    return _under_header(lines, known, Spelling(hints, sheet.delimiter, parts, parts), sheet.name)


def _is_header(line: Line, known: Container[str]) -> bool:
    return sum(heading_key(clean(cell[:100])) in known for cell in line.cells[:_MAX_COLUMNS]) > 1


def _states(cell: str, known: Container[str]) -> bool:
    """Whether a lone cell is a term, such as `Penalty: 2`, and so no title."""
    stated = re.match(r"(\D{1,40}?)[\s:=]+\d", cell)
    return stated is not None and heading_key(stated[1]) in known


def _under_header(lines: Iterable[Line], known: Container[str], spelling: Spelling, name: str) -> list[Entry]:
    header: list[str] = []
    source = f" of {quoted(name)}" if name else ""
    titles = [name]
    entries = []
    for line in lines:
        cells, place = list(map(clean, line.cells)), f"row {line.number}{source}"
        filled = [cell for cell in cells if not is_empty(cell)]
        if not filled or (
            len(filled) == 1 and (filled[0].startswith("# ") or not (header or _states(filled[0], known)))
        ):
            titles += filled  # a title or a remark
            continue
        if not header:
            if not _is_header(line, known):
                raise CellError(f"The cells in {place} stand above the headings; move them below, or remove them")
            header = cells
            continue
        under = [(heading, cell) for heading, cell in zip_longest(header, cells, fillvalue="") if not is_empty(cell)]
        if stray := [cell for heading, cell in under if not heading]:
            raise CellError(f"{quoted(stray[0])} in {place} has no heading; give it one")
        if read := [each for each in under if not is_for_information(Heading(each[0], "carried"))]:
            entries.append(Entry(place, read, spelling))
    said = tuple(titles)
    return [entry._replace(titles=said) for entry in entries]


def entries_in_cell(cell: str, known: Container[str], first: str, spelling: Spelling) -> list[Entry]:
    """Items such as `monthly min 100 max 200`, which end at a semicolon or a line break, or a table with tabs.

    Each value follows its heading, except the one that opens an item, whose heading is `first`.
    """
    if "\t" in cell:
        lines = [Line(number, line.split("\t")) for number, line in enumerate(cell.splitlines(), 1)]
        return _under_header(lines, known, spelling, "") or _one_column(lines, known, spelling)
    texts = [text.strip() for text in re.split(r"[;\n]", cell) if text.strip()]
    return [Entry(quoted(text), _headed(text, known, first), spelling) for text in texts]


def _one_column(lines: list[Line], known: Container[str], spelling: Spelling) -> list[Entry]:
    """A table with one cell on each line. Above a wider table, such lines would be titles."""
    rows = [(line.number, cells) for line in lines if (cells := [each for each in map(clean, line.cells) if each])]
    if not rows or any(len(cells) > 1 for _, cells in rows):
        return []
    (_, (heading,)), *body = rows
    if heading_key(heading) not in known:
        raise CellError(f"{quoted(heading)} is not a heading here; say above the column what it holds")
    return [Entry(f"row {number}", [(heading, cell)], spelling) for number, (cell,) in body]


def _headed(text: str, known: Container[str], first: str) -> list[tuple[str, str]]:
    """`Jan-28 min 18 000, max=27000` gives `first` with Jan-28, `min` with 18 000, and `max` with 27000."""
    words, at = text.replace("=", " ").split(), 0
    found: list[tuple[str, list[str]]] = [(first, [])]
    while at < len(words):
        headings = (" ".join(words[at : at + count]).rstrip(":") for count in (3, 2, 1))
        # A lone dash or % would vanish in the comparison, but it belongs to a value.
        heading = next(
            (each for each in headings if letters(each) in known and all(word[0].isalpha() for word in each.split())),
            None,
        )
        if heading:
            found.append((heading, []))
        else:
            found[-1][1].append(words[at])
        at += len(heading.split()) if heading else 1
    cells = [(heading, " ".join(value).rstrip(",: ")) for heading, value in found]
    if bare := [heading for heading, value in cells[1:] if not value]:
        raise CellError(f"In {quoted(text)}: {quoted(bare[0])} has no value after it; add one")
    return [(heading, value) for heading, value in cells if value]

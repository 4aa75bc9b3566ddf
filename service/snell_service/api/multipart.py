"""Files that are sent as a form (`curl -F`), such as a book and its market files."""

from typing import Any, NamedTuple

from python_multipart import FormParser
from python_multipart.exceptions import FormParserError

from snell.errors import invalid
from snell.spec.schema.faults import escape

_MOST_PARTS = 100


class FormUpload(NamedTuple):
    book: bytes
    market: dict[str, bytes]  # by file name
    previous: bytes | None = None  # an earlier book
    previous_market: dict[str, bytes] | None = None


def read_parts(body: bytes, boundary: str) -> list[tuple[str, str, bytes]]:
    """Each part's name, its file's name if it has one, and its content."""
    parts: list[tuple[str, str, bytes]] = []
    ended: list[bool] = []

    def add(name: bytes | None, file_name: bytes | None, content: bytes) -> None:
        if len(parts) == _MOST_PARTS:
            raise invalid("", f"The form is past the limit of {_MOST_PARTS} parts; put the tables in one workbook")
        parts.append(((name or b"").decode(errors="replace"), (file_name or b"").decode(errors="replace"), content))

    def add_file(file: Any) -> None:
        add(file.field_name, file.file_name, file.file_object.getvalue())

    try:
        parser = FormParser(
            "multipart/form-data",
            lambda field: add(field.field_name, None, field.value or b""),
            add_file,
            lambda: ended.append(True),
            boundary,
            config={"MAX_MEMORY_FILE_SIZE": len(body) + 1},
        )
        parser.write(body)
    except (FormParserError, UnicodeError):
        ended.clear()
    if not ended:
        raise invalid("", "The form is broken or cut short; send it again")
    return parts


def read_form(body: bytes, boundary: str) -> FormUpload:
    """Parts called `market` are market files. The one other part, whatever its name, is the book.

    An earlier book may come beside it as `previous`, with its own market files as `previous_market`.
    """
    parts = read_parts(body, boundary)
    books = [(name, content) for name, _, content in parts if name not in ("market", "previous", "previous_market")]
    previous = [content for name, _, content in parts if name == "previous"]
    if len(books) != 1:
        pointer = f"/{escape(books[1][0])}" if books else ""
        raise invalid(pointer, "Send one book, as in -F file=@book.csv. Tables go in `market`, and options in the URL")
    if len(previous) > 1:
        raise invalid("/previous", "Send one earlier book, as in -F previous=@yesterday.csv")
    if (previous_market := _files(parts, "previous_market")) and not previous:
        raise invalid("/previous_market", "These tables are for an earlier book; send it as `previous`, or drop them")
    return FormUpload(books[0][1], _files(parts, "market"), next(iter(previous), None), previous_market)


def _files(parts: list[tuple[str, str, bytes]], part_name: str) -> dict[str, bytes]:
    files = [(file_name, content) for name, file_name, content in parts if name == part_name]
    if len(dict(files)) < len(files):
        raise invalid(f"/{part_name}", "Two market files have the same name; rename one")
    return dict(files)

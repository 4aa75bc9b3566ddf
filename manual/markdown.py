"""Docstrings and tables as Markdown."""

import inspect
import re
from collections.abc import Iterable, Sequence


def paragraphs(docstring: str | None) -> str:
    """With each paragraph, and each item of a list, on one line."""
    return re.sub(r"(?<!\n)\n(?!\n|- ) *", " ", inspect.cleandoc(docstring or ""))


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def cell(text: str) -> str:
        return paragraphs(text).replace("\n\n", "<br>").replace("\n", "<br>").replace("|", "\\|")

    lines = [headings, ["---"] * len(headings), *([cell(each) for each in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def codes(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def page(title: str, *parts: str) -> str:
    notice = "<!-- `make manual` writes this page from the code. -->"
    return "\n\n".join([f"{notice}\n# {title}", *filter(None, parts)]) + "\n"

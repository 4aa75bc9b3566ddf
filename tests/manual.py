"""The manual's pages and their fenced blocks."""

import re
from typing import NamedTuple

from tests.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


class Block(NamedTuple):
    language: str  # `sh` is run. `shell` is not, since it installs or serves
    role: str  # `file=NAME` is saved; `output` and `result` are what the block before gives
    text: str


def blocks_of(page):
    return [
        Block(*each) for each in re.findall(r"^```(\w+) ?(\S*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    ]


def name_of(page):
    return str(page.relative_to(ROOT))

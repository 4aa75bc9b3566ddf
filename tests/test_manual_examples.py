"""Every example of the manual is run, and gives what the manual shows. The README's are in test_manual.py."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import snell
from benchmarks.server import own_environment
from manual.pages import FOLDER, pages
from snell.spec.answers import warning_codes
from tests.interface.codes import codes
from tests.manual import PAGES, blocks_of, name_of

NUMBER = re.compile(r"(?<![\w-])[-+]?\d[\d,]*\.?\d*(?![\w-])")
WITH_EXAMPLES = [page for page in PAGES[1:] if {"sh", "python", "json"} & {each.language for each in blocks_of(page)}]


def agrees(shown, printed):
    """Another processor may change the last digits, and so the errors. Figures agree within 3 errors, or else 2 %."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    error = max((float(each.replace(",", "")) for each in re.findall(r"± ([\d,.]*\d)", shown)), default=0)
    ours, theirs = ([float(each.replace(",", "")) for each in NUMBER.findall(text)] for text in (shown, printed))
    return theirs == pytest.approx(ours, rel=0.02, abs=3 * error)


def assert_holds(shown, real, place=""):
    """`shown` is a part of `real`, with its numbers rounded."""
    if isinstance(shown, dict):
        for key, inner in shown.items():
            assert_holds(inner, real[key], f"{place}/{key}")
    elif isinstance(shown, list):
        for number, (inner, other) in enumerate(zip(shown, real, strict=True)):
            assert_holds(inner, other, f"{place}/{number}")
    elif isinstance(shown, float):
        assert real == pytest.approx(shown, abs=10 ** -len(str(shown).partition(".")[2])), place
    elif isinstance(shown, str):
        assert real == shown, place
    else:
        assert real == pytest.approx(shown, rel=1e-5), place


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_a_page_from_an_empty_folder(page, tmp_path, request):
    environment = own_environment(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")

    def run(*command, text):
        text = text.replace("http://127.0.0.1:8000", request.getfixturevalue("server").url) if ":8000" in text else text
        done = subprocess.run([*command, text], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, text + done.stdout + done.stderr
        return done.stdout + done.stderr

    last = run("sh", "-ec", text="snell examples")
    for language, role, text in blocks_of(page):
        if role.startswith("file="):
            (tmp_path / role.removeprefix("file=")).write_text(text)
        elif role == "output":
            for line in filter(lambda each: each.strip() not in ("", "..."), text.splitlines()):
                assert line in last or any(agrees(line, each) for each in last.splitlines()), f"{line}\nin\n{last}"
        elif role == "result":
            assert_holds(json.loads(text), last)
        elif language == "json":
            last = snell.price(json.loads(text)).to_json()
        elif language in ("sh", "python"):
            last = run(*{"sh": ("sh", "-ec"), "python": (sys.executable, "-c")}[language], text=text)


def test_the_generated_pages_are_current():
    assert [name for name, text in pages().items() if (FOLDER / name).read_text() != text] == [], "Run `make manual`"


def test_every_warning_has_a_meaning():
    listed = [code for name, group in vars(warning_codes).items() if name.startswith("OF_") for code in group]
    failures = {"invalid_request", "pricing_error", "worker_lost", "record_lost"}
    assert len(listed) == len(set(listed))
    assert codes().keys() - failures - set(listed) == set()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"\$\$.*", "", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]

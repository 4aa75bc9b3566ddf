"""Whatever a file holds, no row is lost or misread, and the reader ends with rows or a refusal."""

import csv
import io
import multiprocessing
import random
import re
import resource
import zipfile
from contextlib import suppress

import psutil
import pytest

import snell
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from tests.cases import ROOT
from tests.service.test_desk_books import HEADER, PUT, as_workbook

NOISE = [["Desk 3, as of Friday"], ["Total"], ["# checked"], ["Subtotal", "", "12"], ["see below"], ["a", "b"]]
SIZES = [b"0", b"-1", b"1e308", b"99999999", b"1048576", b"nan"]
PIECES = [*b'",;\t|\n\r:@%-.()=\x00\xff', *b"0123456789"]


def random_book(draw):
    """Its text, each trade's strike and spot by label, and the rows that are neither headers nor empty."""
    delimiter, mark = draw.choice([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", ".")])
    rows, trades, accountable = [], {}, []
    for _ in range(draw.randint(1, 3)):
        columns = ["label", "type", "right", "strike", "maturity", "steps", "spot", "rate", "volatility"]
        columns += draw.sample(["Counterparty", "Comment", "div", "Qty"], draw.randint(0, 3))
        draw.shuffle(columns)
        above = draw.choices(["noise", "empty"], k=draw.randint(0, 2))
        below = draw.choices(["trade", "trade", "noise", "empty"], k=draw.randint(0, 5))
        for kind in [*above, "header", "trade", *below]:
            label, sizes = f"t{len(rows) + 1}", [round(draw.uniform(800, 1_300), draw.randint(0, 3)) for _ in "ks"]
            cells = {"label": label, "type": "vanilla", "right": draw.choice("CP"), "steps": "5", "Qty": "-3"}
            numbers = {"strike": sizes[0], "spot": sizes[1], "maturity": 0.5, "rate": "3.5%", "volatility": 0.25}
            cells |= {name: str(number).replace(".", mark) for name, number in numbers.items()}
            cells |= {"Counterparty": draw.choice(['A "B", C', "Total SE", "#1"]), "Comment": "two\nlines", "div": "-"}
            trade = [cells[name] for name in columns]
            rows.append({"header": columns, "trade": trade, "noise": draw.choice(NOISE), "empty": ["", " "]}[kind])
            trades |= {label: sizes} if kind == "trade" else {}
            if kind in ("trade", "noise"):
                accountable.append(len(rows))
    csv.writer(out := io.StringIO(), delimiter=delimiter).writerows(rows)
    return out.getvalue(), trades, accountable


@pytest.mark.parametrize("seed", range(4))
def test_every_row_is_priced_as_written_or_fails_or_is_reported_as_skipped(seed):
    draw = random.Random(seed)
    for _ in range(100):
        text, trades, accountable = random_book(draw)
        book = read_book(text.encode(), Hints())
        valid = {row.label: [row.request.contract.strike, row.request.model.spot] for row in book.rows if row.request}
        assert valid == trades, text
        failed = [row.faults[0]["row"] for row in book.rows if row.faults]
        skipped = [
            int(number)
            for warning in book.warnings
            if warning.code == "rows_skipped"
            for number in re.findall(r"row (\d+) ", warning.message)
        ]
        assert sorted([*(int(label[1:]) for label in valid), *failed, *skipped]) == accountable, text


def mutated(data, draw):
    data = bytearray(data)
    for _ in range(draw.randint(1, 6)):
        at, length = draw.randrange(len(data) + 1), draw.choice([0, 1, 1, 8])
        piece = draw.choice([bytes([draw.choice(PIECES)]), data[max(at - 12, 0) : at], b"1e999", b""])
        data[at : at + length] = piece * draw.choice([1, 1, 1, 2, 2_000])
    return bytes(data)


def mutated_workbook(data, draw):
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        for name in source.namelist():
            part = source.read(name)
            if "sheet1" in name:  # numbers only, so that the XML stays whole
                part = re.sub(rb"\d+", lambda old: draw.choice(SIZES) if draw.random() < 0.02 else old[0], part)
            archive.writestr(name, part)
    return out.getvalue()


def fuzz(workbook, rounds):
    cap = psutil.Process().memory_info().vms + 2**30
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    draw, table = random.Random(0), (ROOT / "examples/closes.csv").read_bytes()
    books = [path.read_bytes() for path in sorted([*ROOT.glob("tests/data/books/*.csv"), *ROOT.glob("examples/*.csv")])]
    cases = [(mutated(draw.choice(books), draw), table) for _ in range(30 * rounds)]
    cases += [((ROOT / "examples/desk_book.csv").read_bytes(), mutated(table, draw)) for _ in range(10 * rounds)]
    cases += [(mutated_workbook(workbook, draw), table) for _ in range(3 * rounds)]
    for data, market in cases:
        with suppress(snell.InvalidRequestError):
            book = read_book(data, Hints(), market={"closes.csv": market})
            assert all(bool(row.request) != bool(row.faults) for row in book.rows), data


@pytest.mark.parametrize("rounds", [3, pytest.param(20, marks=pytest.mark.slow)])
def test_damaged_files_give_rows_or_a_refusal_under_a_cap_on_time_and_memory(rounds):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply_async(fuzz, [as_workbook(Book=[HEADER, PUT, PUT]), rounds]).get(timeout=120)

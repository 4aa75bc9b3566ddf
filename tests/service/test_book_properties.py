"""Whatever a file holds, no row is lost or misread, and the reader ends with rows or a refusal."""

import csv
import datetime as dt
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
from snell.spec.answers.groups import currency_of, underlying_of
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


SIDES = [
    ("Buy/Sell", "Buy", "Sell"),
    ("B/S", "B", "S"),
    ("Long/Short", "LONG", "SHORT"),
    ("Action", "Buy to Open", "Sell to Open"),
    ("Trans Code", "BTO", "STO"),
    ("TradeSide", "BOT", "SLD"),
    ("Is short", "no", "yes"),
]
HEADINGS = {
    "label": ["Trade ID", "label", "ID"],
    "type": ["Contract type", "CONTRACT"],
    "right": ["C/P", "Call/Put", "Option type", "Type"],
    "strike": ["Strike", "Strike Price", "K", "exercise_price"],
    "today": ["Valuation date", "As of", "PricingDate"],
    "expiry": ["Expiry", "Expiration Date", "Maturity"],
    "spot": ["Spot", "Underlying Price"],
    "rate": ["Rate", "Risk-free rate"],
    "vol": ["Vol", "Implied Vol", "sigma"],
    "lots": ["Quantity", "Qty", "Lots", "Contracts", "Position"],
    "size": ["Contract size", "Point value", "Multiplier", "Shares per contract"],
    "currency": ["Ccy", "Currency", "CurrencyPrimary", "Curr", "Quoted in"],
    "underlying": ["Underlying", "Ticker", "Symbol", "UnderlyingSymbol"],
}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%Y-%m-%d 00:00:00"]
MONEY = {
    "USD": ["US${}", "USD {}", "{} USD"],
    "EUR": ["€{}", "{} €", "EUR {}"],
    "GBP": ["£{}"],
    "GBX": ["{}p", "GBp {}"],
}
TODAY = dt.date(2027, 1, 15)  # past the 12th, so that it shows the order of the other dates


def random_trades(draw):
    return [
        {
            "label": f"T{number}",
            "type": "vanilla",
            "right": draw.choice(["call", "put"]),
            "strike": draw.randint(90_000, 130_000) / 100,
            "today": TODAY,
            "expiry": TODAY + dt.timedelta(7 * draw.randint(1, 60)),
            "spot": draw.randint(9_000, 13_000) / 10,
            "rate": draw.randint(10, 60) / 1_000,
            "vol": draw.randint(15, 60) / 100,
            "lots": draw.choice([1, -1]) * draw.choice([1, 7, 40, 2_500]),
            "size": draw.choice([1, 50, 100, 1_000]),
            "currency": draw.choice(list(MONEY)),
            "underlying": draw.choice(["SAP", "NOK", "7203"]),
        }
        for number in range(6)
    ]


def in_a_random_style(trades, draw):
    """The trades as a file, with one choice of each habit that differs from desk to desk."""
    is_workbook = draw.random() < 0.2
    is_typed = is_workbook and draw.random() < 0.7
    delimiter, mark = draw.choice([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", ".")])
    group = draw.choice(["", "'", " ", "\u00a0", "," if mark == "." else "."])
    side, date, minus = (
        draw.choice([None, None, *SIDES]),
        draw.choice(DATES),
        draw.choice(["-{}", "({})", "{}-", "\u2212{}"]),
    )
    has_sizes, has_signs, in_percent, are_sales_negative, is_right_short = (draw.random() < 0.5 for _ in range(5))

    def number(value, places=0):
        if is_typed:
            return value
        text = f"{abs(value):,.{places}f}".translate({ord(","): group, ord("."): mark})
        return minus.format(text) if value < 0 else text

    def written(trade):
        row = trade | {"right": trade["right"][0].upper() if is_right_short else trade["right"].title()}
        row |= {name: trade[name] if is_typed else trade[name].strftime(date) for name in ("today", "expiry")}
        row |= {name: number(trade[name], 2) for name in ("strike", "spot")}
        for name in ("rate", "vol"):
            row[name] = f"{number(100 * trade[name], 1)}%" if in_percent and not is_typed else number(trade[name], 4)
        lots = trade["lots"] * (1 if has_sizes else row.pop("size"))
        row |= {"lots": number(abs(lots) if side and not are_sales_negative else lots)}
        row |= {"size": number(trade["size"])} if has_sizes else {}
        row |= {side[0]: side[1] if lots > 0 else side[2]} if side else {}
        if has_signs and not is_typed:
            row["strike"] = draw.choice(MONEY[row.pop("currency")]).format(row["strike"])
        elif trade["currency"] == "GBX":
            row["currency"] = draw.choice(["GBp", "GBX"])
        return row | {"Account": "A-17", "Order #": "9001", "Trader": "Short, A.", "Prev MTM": number(-1234.5, 2)}

    rows = list(map(written, trades))
    above = draw.choice([[], [["Positions"], []]])
    if draw.random() < 0.3:
        above.append([draw.choice(HEADINGS["today"]), *{row.pop("today") for row in rows}])
    names = draw.sample(list(rows[0]), len(rows[0]))
    case = draw.choice([str, str, str.upper, str.lower])
    header = [case(draw.choice(HEADINGS.get(name, [name]))) for name in names]
    lines = [*above, header, *([row[name] for name in names] for row in rows)]
    if is_workbook:
        return as_workbook(Book=lines)
    csv.writer(out := io.StringIO(), delimiter=delimiter).writerows(lines)
    return out.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"]))


def position_of(row):
    assert row.request, row.faults
    terms, model = row.request.contract, row.request.model
    dates = terms.schedule.valuation_date, terms.schedule.expiry
    groups = currency_of(row.columns), underlying_of(row.columns)
    return [
        row.label,
        terms.type,
        terms.right,
        terms.strike,
        *dates,
        model.spot,
        model.rate,
        model.volatility,
        row.quantity,
        *groups,
    ]


@pytest.mark.parametrize("seed", range(4))
def test_one_book_in_many_styles_gives_the_same_positions(seed):
    draw = random.Random(seed)
    trades = random_trades(draw)
    expected = [
        [value * trade["size"] if name == "lots" else value for name, value in trade.items() if name != "size"]
        for trade in trades
    ]
    for _ in range(50):
        data = in_a_random_style(trades, draw)
        assert list(map(position_of, read_book(data, Hints()).rows)) == expected, data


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

"""A book whose trades keep their own dates, and is priced again each morning."""

import csv
import datetime as dt
import io
import json
import subprocess

import pytest

import snell
from benchmarks.server import SNELL, own_environment
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from tests.cases import ROOT, digits

BOOKS = ROOT / "tests/data/books"
CLOSES = (BOOKS / "closes.csv").read_bytes()
ASIAN = {"Type": "asian", "C/P": "P", "Style": "european", "Strike": 100, "Spot": 100, "Vol": "25%", "Rate": "2%"}
DATED = ASIAN | {"Valuation date": "2026-12-22", "Expiry": "2026-12-31", "Fixings": "@closes"}


def book_of(*rows, closes=CLOSES):
    out = io.StringIO()
    writer = csv.DictWriter(out, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows(rows)
    return read_book(out.getvalue().encode(), Hints(), market={"closes.csv": closes} if "@" in out.getvalue() else {})


def outcome(row):
    book = book_of(row)
    return len(book.rows[0].request.contract.known_fixings), [warning.code for warning in book.warnings]


@pytest.mark.parametrize(
    ("name", "price", "warnings"),
    [
        ("asian_start_date", 0.29338, []),
        ("asian_ended", 5.99704, []),
        ("buyback_hist", -8049.4, ["trade_date_taken_as_start"]),
    ],
)
def test_books_on_a_history_that_began_before_the_trade(name, price, warnings):
    book = read_book((BOOKS / f"{name}.csv").read_bytes(), Hints(), market={"closes.csv": CLOSES})
    result = snell.price(book.rows[0].request)
    assert (result.price, result.warnings) == (pytest.approx(price, rel=0.003), [])
    assert [warning.code for warning in book.warnings] == warnings


UNDATED = ASIAN | {"Maturity": 0.5, "Steps": 6, "Fixings": "99|101"}
LISTED = ASIAN | {"Valuation date": "2026-12-22", "Dates": "2027-01-29|2027-02-26", "Fixings": "99|101"}


@pytest.mark.parametrize(
    ("row", "fixings", "warnings"),
    [
        (DATED | {"Effective date": "1-Dec-26"}, 16, []),
        (DATED | {"Start": "2026-11-02", "Frequency": "Weekly"}, 7, []),
        (DATED | {"Start date": "2026-11-02", "Freq": "1M"}, 1, []),
        (DATED | {"Start date": "2026-12-14", "Trade date": "2026-12-01"}, 7, []),
        (DATED | {"First fixing step": "2026-12-14", "Trade date": "2026-12-01"}, 7, []),
        (DATED | {"Deal date": "2026-12-01"}, 16, ["trade_date_taken_as_start"]),
        (DATED | {"Start": "2026-12-01", "End date": "2026-12-31", "Payment": "Monthly", "Sampling": "Daily"}, 16, []),
        (DATED | {"Info trade date": "2026-12-01"}, 37, []),
        (DATED | {"Trade date": "2026-12-22", "Fixings": ""}, 0, []),
        (DATED | {"Trade date": "2026-11-02", "Fixings": "99|101"}, 2, []),
        (UNDATED | {"Start date": "2026-11-02", "Frequency": "Quarterly"}, 2, ["dates_not_used"]),
        (LISTED | {"Start date": "2026-11-30"}, 2, ["dates_not_used"]),
    ],
)
def test_which_fixings_a_row_reads(row, fixings, warnings):
    assert outcome(row) == (fixings, warnings)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            DATED | {"Trade date": "2026-12-01", "Fixings": ""},
            "16 fixings are missing.*Trade date.* taken as the start",
        ),
        (DATED | {"Trade date": "last week"}, "Trade date.* taken as the start"),
        (DATED | {"Start date": "2026-10-30"}, "column past_fixings: The fixing of 2026-10-30 is missing"),
        (DATED | {"Delivery start": "2026-12-01"}, "Delivery start.*Head the column `Start date`"),
        (DATED | {"Sampling": "Monthly"}, "Sampling.*Head the column `Frequency`"),
        (DATED | {"Period end": "2026-12-18"}, "Period end.*Head the column `Last fixing step`"),
        (DATED | {"Start date": "2026-12-01", "Expiry": "3M"}, "would count from the valuation date"),
        (DATED | {"Frequency": "Quarterly"}, "column frequency: Use 'daily', 'weekly' or 'monthly'"),
    ],
)
def test_refusals(row, message):
    with pytest.raises(snell.InvalidRequestError, match=message):
        book_of(row)


def test_a_blank_in_a_history_matters_only_to_a_trade_that_reads_that_day():
    rows = (DATED | {"Start date": day} for day in ("2026-12-01", "2026-11-02"))
    later, earlier = book_of(*rows, closes=CLOSES.replace(b"2026-11-10,80", b"2026-11-10,")).rows
    assert later.request and "2026-11-10 is missing" in earlier.faults[0]["detail"]


def test_a_calendar_above_the_header_passes_over_a_row_that_lists_its_dates():
    text = "Calendar,XEUR\n" + ",".join(LISTED) + "\n" + ",".join(map(str, LISTED.values()))
    assert read_book(text.encode(), Hints()).rows[0].request.contract.schedule.calendar == "weekdays"


def test_the_dates_are_still_carried_to_the_results():
    [row] = book_of(DATED | {"Start date": "1-Dec-26", "Trade date": "2026-11-27"}).rows
    assert row.columns == {"Start date": "1-Dec-26", "Trade date": "2026-11-27"}


def test_rows_keep_their_whole_history_unless_it_would_fill_the_store():
    days = [day for back in range(9_000, -1, -1) if (day := dt.date(2026, 12, 22) - dt.timedelta(back)).weekday() < 5]
    closes = "".join(f"{day},{100 + day.day / 10}\n" for day in days).encode()
    row = DATED | {"Start date": "2026-12-01"}
    small, large = book_of(row, closes=closes), book_of(*[row] * 200, closes=closes)
    stored = [book.rows[0].request.to_json() for book in (small, large)]
    assert [len(each["contract"]["past_fixings"]["dates"]) for each in stored] == [len(days), 16]
    assert [[warning.code for warning in book.warnings] for book in (small, large)] == [[], ["histories_trimmed"]]
    assert digits(snell.price(stored[0])) == digits(snell.price(stored[1]))


def test_the_desk_book_is_priced_month_after_month_with_only_its_market_changed(server):
    text, closes = (ROOT / "examples/desk_book.csv").read_text(), ROOT / "examples/closes.csv"
    spots, seen = dict(csv.reader(closes.read_text().splitlines())), {}
    for today in ("2027-01-15", "2027-02-15", "2027-03-15"):
        book = text.replace("date,2027-01-15", f"date,{today}").replace("Spot,101.5", f"Spot,{spots[today]}")
        files = {"file": book, "market": ("closes.csv", closes.read_bytes())}
        path = server.http.post("/v1/batches?wait=60", files=files).headers["Location"]
        for row in csv.DictReader(io.StringIO(server.http.get(f"{path}/results?format=csv").text.lstrip("\ufeff"))):
            assert (row["status"], row["converged"]) == ("succeeded", "true"), row["error"]
            told = (
                row[name] for name in ("used_fixings_count", "used_fixings_last", "used_exercise_count", "warnings")
            )
            seen.setdefault(row["label"], []).append(" ".join(filter(None, told)))
    assert seen == {
        "T1": ["5 2027-01-15 46", "5 2027-02-15 25", "5 2027-03-15 5"],
        "T2": ["0 46", "0 25", "0 5"],
        "T3": ["1 2026-12-30 1", "2 2027-01-29 1", "3 2027-02-26 1"],
        "T4": ["0 1", "11 2027-02-15 1", "0 0 expired"],
        "T5": ["0 4", "0 3", "0 2"],
    }


def test_the_summary_says_what_was_read():
    request = book_of(DATED | {"Start date": "2026-12-01"}).rows[0].request.to_json()
    command = [*SNELL, "price", "-"]
    printed = subprocess.check_output(command, input=json.dumps(request), text=True, env=own_environment())
    for line in ("16, 2026-12-01 to 2026-12-22, average 100", "Strike now    100", "1 left, the next on 2026-12-31"):
        assert line in printed

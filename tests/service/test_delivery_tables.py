"""A book reads the tables of forward prices that `snell calibrate` reads."""

import pytest

from snell_service.books.book import read_book
from snell_service.books.cells import Hints

HEADER = "type,right,strike,valuation_date,expiry,calendar,max_exercises,vol,reversion,rate,forward\n"
ROW = "swing,call,30,2028-01-15,2028-03-31,daily,5,60%,5,0,"


def book_with(table, cell="@TTF"):
    text = f"{HEADER}{ROW}{cell}\n{ROW}Feb-28:40|Q2-28:30\n"
    return read_book(text.encode(), Hints(), market={"TTF.csv": table.encode()})


@pytest.mark.parametrize(
    "table",
    [
        "Start,End,Price\n2028-02-01,2028-02-29,40\n2028-04-01,2028-06-30,30",
        "Product,Start,End,Price\nFeb-28,01.02.2028,29.02.2028,40\nQ2-28,01.04.2028,30.06.2028,30",
        "Product,Start,Price\nFeb-28,2028-02-01,40\nQ2-28,2028-04-01,30",
        "Product,Expiry,Price\nFeb-28,2028-01-28,40\nQ2-28,2028-03-29,30",
    ],
)
def test_a_delivery_in_several_columns_is_a_quote(table):
    named, written = book_with(table).rows
    assert not named.faults
    assert named.request.to_json() == written.request.to_json()


def test_a_table_that_cannot_be_read_says_what_to_do_and_counts_as_named():
    book = book_with("Product,Start,Price\nFeb-28,2028-02-16,40\nQ2-28,2028-04-01,30")
    assert "add a column `End`" in book.rows[0].faults[0]["detail"]
    assert not book.warnings


@pytest.mark.parametrize("cell", ["BOM:40|Mar-28:39", "GY-27:34|Mar-28:39"])
def test_an_unknown_product_is_told_the_known_ones(cell):
    detail = book_with("", cell).rows[0].faults[0]["detail"]
    assert all(words in detail for words in ("Win-28", "2028-02-16/2028-02-29"))

"""A tenor in a book's curve counts from its own row's valuation date, or else in years."""

import pytest

from snell_service.books.book import read_book
from snell_service.books.cells import Hints


def rates(headings, *rows, **tables):
    text = f"type,right,strike,spot,volatility,{headings}\n" + "".join(f"vanilla,put,40,36,20%,{row}\n" for row in rows)
    market = {f"{name}.csv": table.encode() for name, table in tables.items()}
    return [row.request.model.rate for row in read_book(text.encode(), Hints(), market=market).rows]


def test_without_dates_tenors_are_years():
    [curve] = rates("maturity,steps,rate", "1,5,3D:2%|2W:3%|6M:4%|2Y:5%")
    assert curve.times == pytest.approx([3 / 365, 14 / 365, 0.5, 2])


@pytest.mark.parametrize("cell", ["1W:3%|1M:4%", "@rates"])
def test_rows_that_share_a_curve_each_count_from_their_own_day(cell):
    rows = (f"{today},2027-06-30,{cell}" for today in ("2027-01-15", "2027-03-31"))
    curves = rates("valuation_date,expiry,rate", *rows, rates="Tenor,Rate\n1W,3%\n1M,4%")
    assert [list(map(str, curve.dates)) for curve in curves] == [
        ["2027-01-22", "2027-02-15"],
        ["2027-04-07", "2027-04-30"],  # April has no 31st
    ]

"""Small files in the shapes of real exports, each priced by `snell batch`."""

import json

import pytest
from click.testing import CliRunner

from snell_service.cli import main
from tests.service.test_desk_books import BOOKS

# `prices` and `positions` are right to 0.3 %. Of the files marked `or_refused`, only one is refused.
EXPECTED = json.loads((BOOKS / "expected_of_exports.json").read_text())
_SLOW = {"first_try_book.xlsx"}  # eight trades with Greeks and scenarios


@pytest.fixture
def batch(tmp_path):
    def run(name, market=None, *options):
        """The rows of the results, which are none if the book is refused, and what was printed."""
        out = tmp_path / f"{name}.json"
        arguments = ["batch", BOOKS / name, "--out", out, *options, *(["--market", BOOKS / market] if market else [])]
        done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        return json.loads(out.read_text()) if out.exists() else [], done.output

    return run


@pytest.mark.parametrize(
    "name", [pytest.param(each, marks=[pytest.mark.slow] if each in _SLOW else []) for each in EXPECTED]
)
def test_every_row_is_priced_as_expected(batch, name):
    expected = EXPECTED[name]
    rows, printed = batch(name, expected.get("market"))
    if name == "metal_book.csv":  # nothing in its curve shows whether 02/01/2027 is in January or in February
        assert '"02/01/2027" is ambiguous' in printed
        rows, printed = batch(name, expected["market"], "--date-order", "mdy")
    assert {row["status"] for row in rows} == {"succeeded"}, printed
    if "prices" in expected:
        assert [row["result"]["price"] for row in rows] == pytest.approx(expected["prices"], rel=0.003)
    if "positions" in expected:
        assert [row["position_value"] for row in rows] == pytest.approx(expected["positions"], rel=0.003)
    for heading, cells in expected.get("columns", {}).items():
        assert [row["columns"][heading] for row in rows] == cells
    if expected.get("warning"):
        assert "Warning" in printed


@pytest.mark.parametrize(
    ("name", "totals"),
    [("two_currencies.csv", ["30.43 USD", "30.43 JPY"]), ("gbp_pence.csv", ["108.71 GBP", "10,870.56 GBX"])],
)
def test_each_currency_has_a_total_of_its_own(batch, name, totals):
    _, printed = batch(name)
    assert all(total in printed for total in totals), printed


def test_a_cell_s_format_does_not_move_the_price(batch):
    [first], [second] = (batch(f"ttf_{each}_format.xlsx")[0] for each in ("dates", "month"))
    assert first["result"]["price"] == pytest.approx(second["result"]["price"], rel=0.003)


def test_a_surface_is_never_passed_over_for_a_flat_volatility(batch):
    rows, printed = batch("surface_col.xlsx")
    assert rows == []
    assert "beside a flat volatility" in printed


def test_an_expiry_may_have_a_time_of_day(batch):
    [row], printed = batch("expiry_with_time.csv")
    assert row["result"]["price"] == pytest.approx(1.8471, rel=0.003)  # Black and Scholes, for 81 days
    assert "`Valuation time`" in printed

"""Long-term gas contracts in books: periods, terms by date, banks and named indices."""

import csv
import datetime as dt
import io
import json

import pytest

from snell.intake.parsing import parse_request
from snell_service.books import histories
from tests.cases import ROOT
from tests.service.test_desk_books import as_workbook, read, refusal

SWING = {"Type": "swing", "Right": "call", "Strike": 33, "Valuation date": "2027-12-31", "Expiry": "2028-03-31"}
SWING |= {"Calendar": "daily", "Daily max": 1000, "Forward": 34, "Vol": "70%", "Reversion": 2, "Rate": "3%"}
MONTHLY = SWING | {"Periods": "monthly min 24000"}
OIL = SWING | {"Strike": "floating", "Formula months": 1, "Formula slopes": "gasoil=0.024; fuel_oil=0.027"}
OIL |= {"Indices": "@oils", "Past months": "@months"}
OILS = """Name,Spot,Vol (%),Correlation,Brent,Fuel oil,Gasoil
Brent,80,30,0.2,1,,
Fuel oil,455,45,0.25,0.6,1,
Gasoil,715,35,0.3,0.7,0.8,1
"""
OIL_TABLES = {"oils": OILS, "months": "Month,gasoil,fuel oil,Brent,Coal\nNov-27,1,2,3,4\nDec-27,712,456,79,100"}
QUARTER = {"start": "2028-01-01", "end": "2028-03-31"}
FIRSTS = ["2028-01-01", "2028-02-01", "2028-03-01"]


def book(*rows, above="", delimiter=","):
    writer = csv.DictWriter(out := io.StringIO(), list({each: 0 for row in rows for each in row}), delimiter=delimiter)
    writer.writeheader()
    writer.writerows(rows)
    return above + out.getvalue()


def request_of(row, **tables):
    return read(book(row), **tables).rows[0].request


def periods_of(request):
    return [each.model_dump(mode="json", exclude_defaults=True) for each in request.contract.quantities.periods]


@pytest.mark.parametrize(
    ("cell", "periods"),
    [
        ("monthly min 18000 max 27000", [{"every": "month", "min": 18000, "max": 27000}]),
        ("Every month, Min=18 000, penalty: 1.5", [{"every": "month", "min": 18000, "shortfall_penalty": 1.5}]),
        ("yearly first month Oct max 9000 taken 50", [{"every": "year", "first_month": 10, "max": 9000, "taken": 50}]),
        ("Q1-28 min 50000 share 80 %", [QUARTER | {"min": 50000, "shortfall_share": 0.8}]),
        ("1 Jan 2028 to 31/03/2028 max 5; month max 4", [QUARTER | {"max": 5}, {"every": "month", "max": 4}]),
        ("from Jan-28 to Mar-28 max 5", [QUARTER | {"max": 5}]),
        ("Win-27 max 5", [{"start": "2027-10-01", "end": "2028-03-31", "max": 5}]),
        ('[{"every": "month", "max": 5}]', [{"every": "month", "max": 5}]),
    ],
)
def test_periods_in_one_cell(cell, periods):
    assert periods_of(request_of(SWING | {"Periods": cell})) == periods


@pytest.mark.parametrize(
    ("cell", "why"),
    [
        ("monthly 18000 27000", "is not a period"),
        ("monthly min 18000 mx 27000", '"18000 mx 27000" is not a number'),
        ("monthly min 80%", "is a percentage"),
        ("monthly min 1 min 2", "given twice"),
        ("monthly min", "has no value"),
        ("monthly min 18,000", "ambiguous"),
        ("monthly min 100 penalty 0", "could mean a firm"),
        ("01/02/2028 to 03/03/2028 max 5", "ambiguous"),
        ("monthly max 5; Feb-28 min 30000", 'In "Feb-28 min 30000", `min`: This cannot be met'),
        ("@nowhere", "No table"),
    ],
)
def test_periods_that_could_be_misread_are_refused(cell, why):
    assert why in refusal(book(SWING | {"Periods": cell}))


@pytest.mark.parametrize(
    ("table", "why"),
    [
        ("Month,Min,Maxx\nJan-28,1,2", '"Maxx" is not one of'),
        ("Month,Min (%)\nJan-28,80", "is a percentage"),
        ("Month,Min\nJan-28,1,2", 'in row 2 of "p" has no heading'),
        ("Month,Min\nJan-28,1\nTotal,1", 'In row 3 of "p": "Total" is not a period'),
        ("Month,Min\nJan-28,1\nFeb-28,#N/A", "is not a number"),
        ("Penalty: 2\nMonth,Min\nJan-28,1", "above the headings"),
        ("Penalty,2\nMonth,Min\nJan-28,1", "above the headings"),
        ("Trade,Month,Min\nA,Jan-28,1\n,Feb-28,1", "say whose it is"),
        ("Trade,Month,Min\nA,Jan-28,1\nB,Feb-28,1", 'name one of them, "@A" or "@B"'),
        ("Start,End,Max\n2028-01-01,2028-02-01,5\n2028-02-01,2028-03-01,5", 'In row 3 of "p": The period'),
    ],
)
def test_a_table_of_periods_is_read_whole_or_refused(table, why):
    assert why in refusal(book(SWING | {"Periods": "@p"}), p=table)


def test_a_workbook_s_tables_are_not_taken_for_trades():
    row = SWING | dict.fromkeys(("Strike", "Daily min", "Daily max"), "@Terms") | {"Periods": "@A"}
    days = list(map(dt.date.fromisoformat, FIRSTS))
    data = as_workbook(
        Trades=[list(row), list(row.values())],
        Terms=[
            ["From", "Daily min", "Daily max", "Strike"],
            *zip(days, (9, 0, 0), (900, 0, 750), (34, 33.125, 32), strict=True),
        ],
        Periods=[
            ["Limits in MWh"],
            ["Trade", "Start date", "End date", "Min", "Taken", "Shortfall penalty", "Share (%)", "Info clause"],
            ["A", days[0], dt.date(2028, 3, 31), 45000, None, 1.125, 80, "7.2"],
            ["AA", days[0], dt.date(2028, 1, 31), 100],
        ],
    )
    [row], [warning], _ = read(data)
    assert periods_of(row.request) == [QUARTER | {"min": 45000, "shortfall_penalty": 1.125, "shortfall_share": 0.8}]
    terms = row.request.contract
    curves = terms.quantities.daily_min, terms.quantities.daily_max, terms.strike
    assert [each.values for each in curves] == [[9, 0, 0], [900, 0, 750], [34, 33.125, 32]]
    assert '"AA" in "Periods"' in warning.message


def test_a_table_has_its_own_decimal_mark_and_order_of_dates():
    table = "From;To;Min;Penalty\n01.01.2028;31.03.2028;45.000;1,5\n"
    request = request_of(SWING | {"Periods": "@p"}, p=table)
    assert periods_of(request) == [QUARTER | {"min": 45000, "shortfall_penalty": 1.5}]


def test_a_term_holds_from_each_pillar_to_the_next_and_keeps_its_past():
    terms = request_of(
        SWING | {"Strike": "Nov-27:30|Mar-28:36", "Daily max": "Jan-28:10|2028-02-10:0|Mar-28:5"}
    ).contract
    assert terms.strike.dates == [dt.date(2027, 11, 1), dt.date(2028, 3, 1)]
    assert list(terms.strikes.coming) == [30] * 60 + [36] * 31
    assert list(terms.deliveries.daily_max[1:]) == [10] * 40 + [0] * 20 + [5] * 31


@pytest.mark.parametrize(
    ("table", "why"),
    [
        ("Month,DCQ\nJan-28,5\nFeb-28,\nMar-28,5", 'Row 3 of "t" has no value'),
        ("Month,DCQ\nJan-28,5\nFeb-28,5\nMar-28,", 'Row 4 of "t" has no value'),
        ("Month,DCQ\n1,5\n2,6", "A tenor would move"),
        ("Date,DCQ\n2027-12-31,5\n2028-01-31,6", "end their months"),
        ("Month,Daily min,Daily max\nJan-28,1,5", "`daily_min` too"),
        ("Month,Low,High\nJan-28,1,5", "has several columns"),
        ("Month,DCQ\nFeb-28,5\nMar-28,5", "starts after the delivery"),
    ],
)
def test_a_term_s_table_that_leaves_a_doubt_is_refused(table, why):
    assert why in refusal(book(SWING | {"Daily max": "@t"}), t=table)


def test_a_term_s_table_may_be_blank_after_expiry():
    request = request_of(SWING | {"Daily max": "@A"}, t="Month,A,B\nJan-28,5,6\nApr-28,,7")
    assert request.contract.quantities.daily_max.values == [5]


def test_only_the_row_switches_a_bank_on():
    cells = [{}, {"Make-up": "yes"}, {"Make-up": "no", "Make-up balance": 0}, {"Make-up balance": 7}]
    text = book(*(MONTHLY | each for each in cells), MONTHLY | {"Carry forward": "Y"}, above="Make-up paid share,80%\n")
    quantities = [row.request.contract.quantities for row in read(text).rows]
    banks = [each.make_up and (each.make_up.balance, each.make_up.paid_share) for each in quantities]
    assert banks == [None, (0, 0.8), None, (7, 0.8), None]
    assert [bool(each.carry_forward) for each in quantities] == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("cells", "why"),
    [
        ({"Make-up balance": 0}, "write yes or no"),
        ({"Carry-forward": "no", "Carry-forward balance": 5}, "This says no"),
        ({"Make-up": 2000}, "neither true nor false"),
        ({"Make-up limit": 5}, "could change the price"),
        ({"Gasoil slope": 5}, "could change the price"),
        ({"Period": "monthly max 5"}, "is not what the row's fields describe"),
    ],
)
def test_a_term_is_never_dropped(cells, why):
    assert why in refusal(book(MONTHLY | cells))


def test_headings_that_were_carried_still_are():
    cells = {"Period": "Q1", "Payment date": "2028-04-20"}
    [row] = read(book(SWING | cells | {"Payment day": 20, "Total min": 5, "Shortfall share": "80%"})).rows
    terms = row.request.contract
    assert (row.columns, terms.payment_day, terms.quantities.shortfall_share) == (cells, 20, 0.8)


def test_a_row_takes_from_shared_tables_the_indices_that_have_a_slope():
    request = request_of(OIL, **OIL_TABLES)
    assert [(name, each.spot, each.volatility) for name, each in request.model.indices.items()] == [
        ("Fuel_oil", 455, 0.45),
        ("Gasoil", 715, 0.35),
    ]
    assert request.model.index_correlations == [[1, 0.8], [0.8, 1]]
    assert request.contract.formula.slopes == {"Gasoil": 0.024, "Fuel_oil": 0.027}
    assert {name: each["2027-12"] for name, each in request.contract.past_months.items()} == {
        "Gasoil": 712,
        "Fuel_oil": 456,
    }


def test_correlations_follow_the_names_in_any_order():
    lines = "z spot 80 vol 30% correlation 0.2; a fwd Jan-28:5|Feb-28:6 vol 20% correlation 0; own model month ahead"
    row = OIL | {"Formula slopes": "a:1|m:2|own:1|z:3", "Indices": f"{lines}; m spot 9 vol 1% correlation 0"}
    assert "at most 3" in refusal(book(row | {"Past months": "", "Index correlations": "a/m=0|z/a=0|m/z=0"}))
    row |= {"Formula slopes": "a:1|m:2|z:3", "Indices": row["Indices"].replace("own model month ahead;", "")}
    row |= {"Past months": "a=Dec-27:5; m=Nov-27:1|Dec-27:9; z=@Brent", "Index correlations": "a/m=0.1|z/a=0.2|m/z=0.3"}
    model = request_of(row, **OIL_TABLES).model
    assert (list(model.indices), model.indices["a"].type) == (["z", "a", "m"], "mean_reverting")
    assert model.index_correlations == [[1, 0.2, 0.3], [0.2, 1, 0.1], [0.3, 0.1, 1]]


def test_one_table_may_hold_all_that_is_by_index(monkeypatch):
    table = "Index;Slope;Spot;Vol;Correlation;Past fixings\ngo;0,024;715;35%;0,3;@GO\nfo;0,027;455;45%;0,25;@FO"
    days = [dt.date(2027, 11, 1) + dt.timedelta(n) for n in range(61)]
    closes = "Date,GO,FO\n" + "".join(f"{day},700,450\n" for day in days)
    row = OIL | {"Formula slopes": "", "Past months": "", "Index correlations": "0.8"}
    whole = request_of(row, oils=table, closes=closes)
    assert (whole.contract.formula.slopes, whole.model.index_correlations[0]) == ({"go": 0.024, "fo": 0.027}, [1, 0.8])
    monkeypatch.setattr(histories, "_MAX_STORED_FIXINGS", 100)
    trimmed = parse_request(request_of(row, oils=table, closes=closes).to_json()).contract
    assert [each.values for each in trimmed.past_fixings.values()] == [[700] * 31, [450] * 31]


NO_MATRIX = "\n".join(",".join(line.split(",")[:4]) for line in OILS.splitlines())
THREE = {"Formula slopes": "gasoil=1|brent=1|fuel_oil=1"}


@pytest.mark.parametrize(
    ("cells", "oils", "why"),
    [
        ({"Formula slopes": "0.024|0.027"}, OILS, "after its index's name"),
        ({"Formula slopes": "gasoil=1|gas_oil=2"}, OILS, "appears twice"),
        ({"Formula slopes": "gasoil=1|coal=2"}, OILS, '"coal" is not among the `indices`'),
        ({"Formula slopes": ""}, OILS, "has no `formula_slopes`"),
        ({"Index correlations": "0.5"}, OILS, "gives this too"),
        ({}, OILS.replace("0.6,1,", "0.6,1,0.9"), "is both 0.9 and 0.8"),
        ({}, OILS.replace("0.8,1", ",1"), "is missing"),
        ({}, OILS.replace("Spot", "Close"), '"Close" is not one of'),
        ({}, OILS.replace("455", ""), 'For "Fuel_oil", `spot`: This field is required'),
        ({"Index correlations": "gasoil/coal=0.5"}, NO_MATRIX, "is not among"),
        (THREE | {"Index correlations": "1 0.1 0.2; 0.1 1 0.3; 0.2 0.3 1"}, NO_MATRIX, "in different orders"),
    ],
)
def test_indices_that_leave_a_doubt_are_refused(cells, oils, why):
    assert why in refusal(book(OIL | cells), **OIL_TABLES | {"oils": oils})


def test_json_in_cells_keeps_its_order():
    index = {"type": "black_scholes", "spot": 9, "volatility": 0.125, "correlation": 0.1}
    cells = {"Indices": {"z": index, "a": index}, "Formula slopes": {"a": 1, "z": 2}}
    cells |= {"Past months": {"a": {"2027-12": 9}, "z": {"2027-12": 8}}, "Index correlations": [[1, 0], [0, 1]]}
    assert list(request_of(OIL | {name: json.dumps(each) for name, each in cells.items()}).model.indices) == ["z", "a"]


def test_the_example_reads_the_same_from_files_and_from_one_workbook():
    text = (ROOT / "examples/gas_book.csv").read_text()
    tables = {path.stem: path.read_text() for path in (ROOT / "examples/gas_tables").glob("*.csv")}
    sheets = {name: list(csv.reader(each.splitlines())) for name, each in ({"Book": text} | tables).items()}
    from_files, from_sheets = read(text, **tables), read(as_workbook(**sheets))
    assert (from_files.faults(), [each.code for each in from_files.warnings]) == (
        [],
        ["rows_skipped", "settings_applied"],
    )
    assert [row.request.to_json() for row in from_files.rows] == [row.request.to_json() for row in from_sheets.rows]


def test_a_heading_that_ends_in_a_digit_may_stand_above_its_setting():
    [row] = read("s0\n100\ntype,right,strike,maturity,steps,rate,vol\nvanilla,put,99,1,4,5%,20%").rows
    assert row.request.model.spot == 100


@pytest.mark.parametrize(
    ("heading", "cell", "column"),
    [
        ("Monthly min", 20000, "periods"),
        ("MonthlyMax (MWh)", "26k", "periods"),
        ("Taken to date", 7000, "taken"),
        ("Lifted", "7,000 MWh", "taken"),
        ("ACQ", 60000, "total_max"),
        ("ToP", "80% of ACQ", "total_min"),
        ("ToP %", 80, "total_min"),
        ("Min bill", 20000, "total_min"),
        ("DCQ", "@DCQ", "daily_max"),
        ("Buyer's MDQ", "Jan-28:900|Feb-28:800", "daily_max"),
        ("Bank", "3 GWh", "make_up_balance"),
        ("Bank", "yes", "make_up"),
    ],
)
def test_a_desk_s_heading_for_volumes_fails_only_a_swing(heading, cell, column):
    vanilla = {name: value for name, value in SWING.items() if name != "Daily max"} | {"Type": "vanilla"}
    swing, other = read(book(SWING | {heading: cell}, vanilla | {heading: cell})).rows
    assert swing.request is None
    assert f"`{column}`" in swing.faults[0]["detail"]
    assert other.request
    assert request_of(SWING | {f"Info {heading}": cell})


def test_a_desk_s_term_above_the_header_fails_a_swing():
    assert "`total_max`" in refusal(book(SWING, above="ACQ,75000\n"))
    assert read(book(SWING, above="Bank,Barclays\n")).rows[0].request


def test_an_unknown_heading_for_a_bank_names_the_column():
    assert "`carry_forward_balance`" in refusal(book(SWING | {"Carry fwd": 2000}))


@pytest.mark.parametrize("name", ["Barclays", "1st Source", "N26", "3i"])
def test_a_swing_carries_text_and_other_numbers(name):
    cells = {"Bank": name, "Bank ID": "7", "Max loss": "5", "Year": "2028", "Lifted": "2027-12-30", "ACQ": "see annex"}
    assert read(book(SWING | cells)).rows[0].columns == cells


@pytest.mark.parametrize("column", ["Daily max", "Strike"])
@pytest.mark.parametrize(
    ("table", "why"),
    [
        ("Month,A\n2027-10-27,5\n2027-10-28,6", "look like months"),
        ("From,A\n2026-01-28,5\n2026-02-28,6\n2026-03-28,7", "look like months"),
        ("Until,A\n2027-12-15,5\n2028-03-31,6", 'headed "Until"'),
        ("end_date,A\nJan-28,5\nMar-28,6", "head the column `From`"),
        ("From,To,A\n2028-01-01,2028-03-31,5", "only a forward curve takes products"),
        ("Period,A\nWin-27,5", "here Oct-2027"),
        ("Period,Daily min,Daily max\nQ1-28,200,1000", "here Jan-2028"),
        ("Period,Daily min,Daily max\nQ1-28,0,1000\nQ2-28,40000,50000", "here Jan-2028"),
        ("Period,Daily min,Daily max\nWinter,0,1000", 'in place of "Winter"'),
        ("Period,A\nJan-28,5\nQ2-28,6", 'in place of "Q2-28"'),
    ],
)
def test_pillars_that_are_not_first_days_are_refused(column, table, why):
    assert why in refusal(book(SWING | {column: "@t"}), t=table)


@pytest.mark.parametrize(
    "table",
    [
        "From,A\n2027-12-24,5\n2028-01-24,0\n2028-01-27,5",
        "From,A\n2027-11-15,5\n2027-12-15,0\n2028-01-15,5",
        "Month,A\nJan-28,5\n2028-02-25,0\nMar-28,5",
        "From,A,Product\n2028-01-01,5,Q1-28\n2028-04-01,0,Q2-28",
    ],
)
def test_a_term_may_change_within_a_month_or_beside_a_product_s_name(table):
    assert request_of(SWING | {"Daily max": "@t"}, t=table).contract.quantities.daily_max


@pytest.mark.parametrize(
    ("table", "why"),
    [
        ("Month,Min (GWh),Max (GWh)\nJan-28,1,2", '"Min (GWh)" has a unit'),
        ("Month,Min (GWh),Max\nJan-28,1,2", '"Min (GWh)" has a unit'),
        ("Month,Low,High\nJan-28,1,2", '"Low" is not one of'),
        ("Month,Max\n2028-01-28,2", "stores a typed Jan-25"),
        ("Period,Max\n2028-01-01,2", "is not a period"),
    ],
)
def test_a_table_of_periods_is_refused_by_its_own_cell(table, why):
    assert why in refusal(book(SWING | {"Periods": "@p"}), p=table)


def test_a_first_day_under_month_is_that_month():
    request = request_of(SWING | {"Periods": "@p"}, p="Month,Max\n2028-02-01,5")
    assert periods_of(request) == [{"start": "2028-02-01", "end": "2028-02-29", "max": 5}]


BY_MONTH = {"dates": FIRSTS[:2], "values": [1, -0.5], "interpolation": "flat"}
FACTORS = {name: cell for name, cell in SWING.items() if name not in ("Vol", "Reversion")}


@pytest.mark.parametrize(
    ("ending", "fields"),
    [
        ("0 peak=2028-02-01", {"seasonal_peak": "2028-02-01"}),
        ("Seasonal peak 15/02/2028", {"seasonal_peak": "2028-02-15"}),
        ("0 loading=-0.5", {"loading": -0.5}),
        ("0 loading=Jan-28:1 | Feb-28:-0.5", {"loading": BY_MONTH}),
        ("loading 2028-01-01:1|2028-02-01:-0.5 flat", {"loading": BY_MONTH}),
        ("0 loading=0:1|0.5:-1", {"loading": {"times": [0, 0.5], "values": [1, -1]}}),
    ],
)
def test_a_factor_may_end_in_a_peak_or_a_loading(ending, fields):
    for row in ({"Factors": f"120% 30; 10% {ending}"}, {"Factors (%)": f"120 30; 10 {ending}"}):
        factor = request_of(FACTORS | row).model.factors[1]
        assert factor.model_dump(mode="json", exclude_defaults=True) == {"volatility": 0.1} | fields


@pytest.mark.parametrize(
    ("cell", "advice"),
    [("peak=2028-02-01", "no volatility"), ("10% peak", "one peak"), ("10% peak=2028-02-01 loading=1", "one peak")],
)
def test_a_factor_s_ending_is_refused_with_an_example(cell, advice):
    assert advice in refusal(book(FACTORS | {"Factors": cell}))

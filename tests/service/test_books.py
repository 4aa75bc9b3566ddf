"""A book as people really save it reads like the clean one, or says what is ambiguous."""

import csv
import io

import pytest

import snell
from snell.intake.parsing import parse_request
from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from snell_service.books.export import as_text
from tests.cases import request

HEADER = "label,type,right,strike,window,past_fixings,valuation_date,expiry,spot,rate,volatility"
ROW = "Zürich,moving_average,put,1250.5,3,1251.5|1248,2027-01-15,2027-03-04,1250,-0.005,0.18"
CLEAN = f"{HEADER}\n{ROW}\n"
EXPECTED = parse_request(
    request(
        right="put",
        strike=1250.5,
        window=3,
        past_fixings=[1251.5, 1248],
        schedule={"valuation_date": "2027-01-15", "expiry": "2027-03-04"},
        model={"spot": 1250, "rate": -0.005, "volatility": 0.18},
    )
    | {"label": "Zürich"}
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(text, **hints):
    return read_book(text if isinstance(text, bytes) else text.encode(), Hints(**hints))


def fault_of(text, **hints):
    with pytest.raises(snell.InvalidRequestError) as refusal:
        read(text, **hints)
    return str(refusal.value)


def with_cell(old, new):
    return CLEAN.replace(old, f'"{new}"')


VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": GERMAN,
    "grouped with points": GERMAN.replace(";1250;", ";1.250;"),
    "sep line": "sep=;\n" + GERMAN,
    "title and gaps": f"Book of 15 January, desk 3\n\n{HEADER},,\n,,,\n\n{ROW},,\n ,\n",
    "case and spaces": f"{HEADER.title().replace('_', ' ').replace(',', ' , ')}\n"
    + ROW.replace("moving_average,put", "Moving Average,PUT").replace(",", " ,\u00a0"),
    **{f"volatility {text}": with_cell("0.18", text) for text in ("18%", "18 %", ".18", "1.8E-01", "0,18")},
    **{f"rate {text}": with_cell("-0.005", text) for text in ("-0.5%", "(0.005)", "\u22120.005", "0.005-")},
    **{f"strike {text}": with_cell("1250.5", text) for text in ("1,250.50", "$1,250.5", "1 250.5", "1'250.5")},
    **{
        f"fixings {text}": with_cell("1251.5|1248", text)
        for text in ("1251.5 1248", "[1251.5, 1248]", "1,251.5; 1,248")
    },
    **{
        f"expiry {text}": with_cell("2027-03-04", text)
        for text in ("2027/3/4", "20270304", "4-Mar-27", "March 4th, 2027", "2027-03-04 00:00:00", "46450")
    },
    "day first": CLEAN.replace("2027-01-15", "15.01.2027").replace("2027-03-04", "04.03.2027"),
    "month first": CLEAN.replace("2027-01-15", "1/15/27").replace("2027-03-04", "3/4/27"),
}


@pytest.mark.parametrize("text", VARIANTS.values(), ids=VARIANTS)
def test_variant_reads_like_the_clean_book(text):
    assert [row.request for row in read(text).rows] == [EXPECTED]


def test_what_was_inferred_is_reported():
    assert [note.code for note in read(VARIANTS["cp1252"]).warnings] == ["encoding_guessed"]
    assert [note.code for note in read(VARIANTS["day first"]).warnings] == ["date_order_inferred"]
    assert read(CLEAN).warnings == []


@pytest.mark.parametrize(
    ("label", "encoding"), [("Газовый контракт на зиму", "cp1251"), ("台灣認購權證", "big5"), ("Łódź", "cp1250")]
)
def test_other_code_pages_never_change_a_price(label, encoding):
    data = CLEAN.replace("Zürich", label).encode(encoding)
    assert read(data).rows[0].request.contract == EXPECTED.contract
    assert read(data, encoding=encoding).rows[0].label == label


def test_a_stray_byte_does_not_spoil_the_rest_of_a_utf8_file():
    data = CLEAN.replace("Zürich", "Genève à Zürich ?").encode().replace(b"?", b"\xe9")
    assert read(data).rows[0].label == "Genève à Zürich \ufffd"


def test_an_ambiguous_date_names_row_column_and_cause():
    text = "Title\n" + with_cell("2027-03-04", "03/04/2027")
    assert fault_of(text).startswith(
        'row 3, column expiry: "03/04/2027" is ambiguous: it could be 4 March 2027 or 3 April'
    )
    assert read(text, date_order="mdy").rows[0].request == EXPECTED


def test_an_ambiguous_number_needs_the_decimal_option():
    text = "type;right;strike;maturity;steps;spot;rate;volatility\nvanilla;put;1.250;1;4;1200;5%;20%\n"
    assert 'row 2, column strike: "1.250" is ambiguous' in fault_of(text)
    assert read(text, decimal="comma").rows[0].request.contract.strike == 1250


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("volatility", "volatilty"), "did you mean `volatility`"),
        (CLEAN.replace("window", "spot"), "appears twice"),
        (f"{HEADER},index vol,index volatility\n{ROW}", "appears twice"),
        (CLEAN.replace("0.18", "0,18"), "has no heading"),
        (CLEAN.replace("0.18", "#N/A"), "column volatility"),
        (CLEAN.replace("0.18", ""), "column volatility: This field is required"),
        (CLEAN.replace("1250.5", "105%"), "is a percentage"),
        (with_cell("1251.5|1248", "1251,1248"), "commas"),
        (CLEAN.replace(",3,", ",99,"), "row 2, column window: The window never fills"),
        (CLEAN.replace("Zürich", '"Zürich') + ROW + "\n", "quote is never closed"),
        (ROW, "No header"),
        (HEADER, "no trades"),
        (b"PK\x03\x04", "not a workbook"),
    ],
)
def test_what_cannot_be_read_is_refused(text, message):
    assert message in fault_of(text)


@pytest.mark.parametrize("day_count", ["ACT/365F", "act/365", "Actual/365 Fixed"])
def test_codes_in_other_spellings(day_count):
    text = f"{HEADER},day count,calendar\n{ROW},{day_count},Weekdays\n"
    assert read(text).rows[0].request == EXPECTED


def test_curves_and_an_index():
    text = "type,right,strike,window,maturity,steps,forward,reversion,rate,vol,index spot,index vol,correlation\n"
    text += "moving average,call,Floating,2,1,4,0:30 0.5:35,4,0.5:3%|1:4%,70%,29,30%,0.4\n"
    model = read(text).rows[0].request.model
    assert (model.type, model.forward.values, model.rate.values) == ("mean_reverting", [30, 35], [0.03, 0.04])
    assert (model.index.type, model.index.volatility) == ("black_scholes", 0.3)


@pytest.mark.parametrize(
    "label", ["=1+1", "+SUM(A1)", "-2+3", "@x", " =1", "\t=1", "007", "1E5", "3-4", "MAR1", "TRUE", "1" * 16]
)
def test_labels_that_a_spreadsheet_would_run_or_rewrite_are_marked_as_text(label):
    assert as_text(label) == "'" + label


@pytest.mark.parametrize("label", ["T-1", "42", "Zürich, 3", "March swing", ""])
def test_other_labels_are_left_alone(label):
    assert next(csv.reader(io.StringIO(f'"{as_text(label)}"'))) == [label]

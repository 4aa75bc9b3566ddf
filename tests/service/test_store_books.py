"""Gas stores in books: ratchets, limits and outages as desks write them, and books that have no store."""

import datetime as dt

import pytest

from snell_service.books.book import read_book
from snell_service.books.cells import Hints
from snell_service.forms.ticket import read_ticket
from tests.cases import ROOT
from tests.service.test_desk_books import HEADER, PUT, as_csv, as_workbook, read, refusal
from tests.service.test_gas_books import SWING, book, request_of

STORE = {"Type": "storage", "Valuation date": "2027-12-31", "Expiry": "2028-03-31", "Calendar": "daily"}
STORE |= {"Capacity": 3000, "Injection": 100, "Withdrawal": 150}
STORE |= {"Forward": 34, "Vol": "70%", "Reversion": 2, "Rate": "3%"}
UNDATED = {name: cell for name, cell in STORE.items() if name != "Expiry"}
LINEAR = {"inventories": [0, 2100, 3000], "values": [100, 100, 50]}
FLAT = {"inventories": [0, 2100], "values": [100, 50], "interpolation": "flat"}
WEEK = {"start": "2028-01-10", "end": "2028-01-16"}
JANUARY = {"start": "2028-01-01", "end": "2028-01-31"}
TABLES = [ROOT / "examples/gas_tables/TTF.csv", *sorted(ROOT.glob("examples/storage_tables/*.csv"))]


def terms(request):
    return request.contract.model_dump(mode="json", exclude_defaults=True)


def term(column, cell, table=""):
    return terms(request_of(STORE | {column: cell}, t=table))[column.lower().replace(" ", "_")]


@pytest.mark.parametrize(
    ("column", "cell", "table", "value"),
    [
        ("Inventory", "7%", "", 210),
        ("End inventory", "Sold", "", "sold"),
        ("End inventory", "20 %", "", 600),
        ("Injection fuel", "1.5%", "", 0.015),
        ("Injection", "0:100|2100:100|3000:50", "", LINEAR),
        ("Injection", "100%:50 70%:100 0:100", "", LINEAR),
        ("Injection", "0:100|2100:50 flat", "", FLAT),
        ("Injection", "0-70%:100; 70 - 100 %: 50", "", FLAT),
        ("Injection", "100 x 0:100%|70%:100%|100%:50%", "", LINEAR),
        ("Injection", '{"inventories": [0, 2100, 3000], "values": [100, 100, 50]}', "", LINEAR),
        ("Injection", "@t", "Inventory,Injection,Withdrawal\n0,100,1\n2100,100,2\n3000,50,3", LINEAR),
        ("Withdrawal", "@t", "Cavern 4\n% full;Max injection;Max withdrawal\n100;1;50,0\n70;1;100\n0;1;100", LINEAR),
        ("Injection", "@t", "Fill level (% of capacity),Rate\n0,100\n70,100\n100,50", LINEAR),
        ("Injection", "@t", "From %,To %,Injection\n0,70,100\n70,100,50", FLAT),
        ("Injection", "@t", "From,To,Injection\n100%,70%,50\n70%,0%,100", FLAT),
        ("Injection", "@t", "From,To,Injection\n0,2100,100\n2100,,50", FLAT),
        ("Injection", "@t", "From,Injection\n2100,50\n0,100", FLAT),
        ("Injection", "@t", "Up to,Injection\n70%,100\n100%,50", FLAT),
        ("Injection", "@t", "Inventory,Injection\n0% - 70%,100\n70% - 100%,50", FLAT),
        ("Injection", "@t flat", "Inventory,Injection\n0,100\n2100,50", FLAT),
        ("Injection", "100 x @t", "From %,To %,Injection (% of max)\n0,70,100\n70,100,50", FLAT),
        ("Inventory limits", "2028-02-01 min 80%", "", [{"start": "2028-02-01", "min": 2400}]),
        ("Inventory limits", "Jan-28 max 2000", "", [JANUARY | {"max": 2000}]),
        ("Inventory limits", "@t", "Month,Max %\n2028-01-01,50", [JANUARY | {"max": 1500}]),
        ("Inventory limits", "@t", "Start date,End date,Min\n10/01/2028,16/01/2028,500", [WEEK | {"min": 500}]),
        ("Outages", "2028-01-10 to 2028-01-16 withdrawal 25%", "", [WEEK | {"withdrawal": 0.25}]),
        ("Outages", "Jan-28 available 0", "", [JANUARY | {"injection": 0, "withdrawal": 0}]),
        ("Outages", "Jan-28 injection reduction 30%", "", [JANUARY | {"injection": 0.7}]),
        ("Outages", "@t", "Period,Unavailable (%)\nJan-28,100", [JANUARY | {"injection": 0, "withdrawal": 0}]),
        ("Outages", "@t", "From,To,Injection,Info why\n2028-01-10,2028-01-16,0.3,Pigging", [WEEK | {"injection": 0.3}]),
    ],
)
def test_a_term_as_desks_write_it(column, cell, table, value):
    assert term(column, cell, table) == value


@pytest.mark.parametrize(
    ("column", "cell", "table", "why"),
    [
        ("Injection", "5%", "", "is a percentage"),
        ("Injection", "100 MWh/h", "", "with no unit"),
        ("Injection", "0:100%|70%:50%", "", "150 x @Ratchets"),
        ("Injection", "0:100|70%:80|3000:50", "", "all one way"),
        ("Injection", "0:100|2100:100|2100:50", "", "repeats"),
        ("Injection", "0-70%:100|70-100%:50 linear", "", "both linear and flat"),
        ("Injection", "@t", "Inventory,Injection %\n0,100\n3000,50", "nothing says of what"),
        ("Injection", "@t", "Inventory,Injection\n0,100\n70,100\n100,50", "could be shares"),
        ("Injection", "@t", "Inventory,Injection\n0,100\n0.7,100\n1,50", "could be shares"),
        ("Injection", "@t", "% full,Injection\n0,100\n0.7,100\n1,50", "0.7 % or 70 %"),
        ("Injection", "@t", "Fill level,Injection\n0,100\n70,50", "a percentage or a quantity"),
        ("Injection", "@t", "From,To,Injection\n0,70,100\n70,100,50", "the bands end at 100"),
        ("Injection", "@t", "From %,To %,Injection\n0,70,100\n71,100,50", 'row 3 of "t": the band leaves a gap'),
        ("Injection", "@t", "From %,Injection\n100,50\n70,100\n0,100", "add a `to`"),
        ("Injection", "@t", "Inventory,Injection (MWh/h)\n0,100\n3000,50", "multiply them by 24"),
        ("Injection", "@t", "Inventory (GWh),Injection,Withdrawal\n0,100,1\n3,50,1", "units are not converted"),
        ("Injection", "@t", "Rates in MWh/h\nInventory,Injection\n0,100\n3000,50", "multiply hourly ones by 24"),
        ("Injection", "@t", "Inventory,Injection,Withdrawal\n0,100,1\n3000,,1", "no `injection` rate"),
        ("Inventory (%)", "0.8", "", "0.8 % or 80 %"),
        ("Inventory limits", "from 2028-02-01 min 500", "", "give its last day"),
        ("Inventory limits", "Jan-28 max 2000; 2028-02-01 min 4000", "", 'In "2028-02-01 min 4000", `min`'),
        ("Outages", "Jan-28", "", "For a full stop both are 0"),
        ("Outages", "Jan-28 injection 50", "", "not a share"),
        ("Outages", "@t", "Date,Injection,Reduction\n2028-01-10,0,0", "given twice"),
        ("Outages", "@t", "Planned reductions\nDate,Injection\n2028-01-10,30%", "what is lost or what is left"),
        ("Outages", "@t", "Date,Injection,Withdrawal lost\n2028-01-10,0,1", '"Withdrawal lost" is not one of'),
        ("Ratchets", "@t", "", "under both `injection` and `withdrawal`"),
        ("Gas in store", "1200", "", "Use `inventory`"),
        ("Inventroy", "1200", "", "Use `inventory`"),
        ("Inventory (GWh)", "1.2", "", "Units are not converted"),
        ("Injection (MWh/h)", "5", "", "by 24"),
        ("UoM", "kWh/h", "", "by 24"),
        ("Injection", "Jan-28:80|Feb-28:40", "", "cut it at other times under `Outages`"),
        ("Outages", "@t", "Store,Start,Injection\nPine,2028-01-10,0\nOak,2028-01-12,0\n", '"@Pine" or "@Oak"'),
        ("Max cycles", "2", "", "looks like a term of the store"),
        ("Delivery start", "2028-02-01", "", "`Start date`"),
        ("End date", "2028-02-29", "", "`Expiry`"),
        ("Quantity", "3000", "", "would multiply the value of the whole store"),
        ("Position", "-250000", "", "would multiply the value of the whole store"),
    ],
)
def test_what_could_be_misread_is_refused(column, cell, table, why):
    assert why in refusal(book(STORE | {column: cell}), t=table)


def test_a_quantity_counts_stores():
    assert read(book(STORE | {"Qty": 2, "Side": "Sell"})).rows[0].quantity == -2
    assert read(book(STORE | {"Units": 3000})).rows[0].quantity == 3000


def test_each_row_takes_shares_of_its_own_capacity():
    shared = STORE | {"Injection": "@r", "Inventory limits": "2028-02-01 min 10%", "Inventory (%)": 50}
    rows = read(book(shared, shared | {"Capacity": 200}), r="% full,Injection\n0,100\n100,50").rows
    read_as = [
        (each.inventory, each.injection.inventories, each.inventory_limits[0].min)
        for each in (row.request.contract for row in rows)
    ]
    assert read_as == [(1500, [0, 3000], 300), (100, [0, 200], 20)]


def test_a_stores_own_dates():
    assert terms(request_of(UNDATED | {"End date": "2028-03-31", "Trade date": "2027-02-01"})) == terms(
        request_of(STORE)
    )
    assert "the morning on which the store ends" in refusal(book(UNDATED | {"End date": "2028-04-01"}))
    assert request_of(STORE | {"Opening inventory": 5, "Start date": "2028-01-01"}).contract.inventory == 5
    assert "what it held then" in refusal(book(STORE | {"Opening inventory": 5, "Start date": "2027-04-01"}))
    assert "Use `inventory`" in refusal(book(STORE, above="Stock (MWh),1200\n"))


def test_a_workbook_of_a_store_part_way_through_its_year():
    def as_percentages(workbook):
        for row in workbook["Ratchets"]["B2:C3"]:
            for cell in row:
                cell.number_format = "0%"

    day = dt.datetime
    row = UNDATED | {"Start date": day(2027, 4, 1), "End date": day(2028, 3, 31), "Inventory": 1200.5}
    row |= dict.fromkeys(("Injection", "Withdrawal", "Inventory limits", "Outages"), "@Rehden")
    data = as_workbook(
        as_percentages,
        Book=[list(row), list(row.values())],
        Ratchets=[
            ["Store", "From", "To", "Injection", "Withdrawal"],
            ["Rehden", 0, 0.7, 100, 80],
            ["Rehden", 0.7, 1, 50, 150],
        ],
        Limits=[["Store", "Start date", "End date", "Min"], ["Rehden", day(2027, 11, 1), None, "90%"]],
        Works=[
            ["Store", "Start date", "End date", "Injection", "Withdrawal"],
            ["Rehden", day(2027, 6, 1), day(2027, 6, 9), 0, 0],
            ["Rehden", day(2028, 1, 10), day(2028, 1, 16), None, 0.125],
        ],
    )
    found = read(data)
    contract = terms(found.rows[0].request)
    assert (len(found.rows), found.warnings, contract["schedule"]["expiry"]) == (1, [], "2028-03-31")
    assert (contract["injection"], contract["withdrawal"]) == (FLAT, FLAT | {"values": [80, 150]})
    assert contract["inventory_limits"] == [{"start": "2027-11-01", "min": 2700}]
    assert contract["outages"][1] == WEEK | {"withdrawal": 0.125}


def test_the_example_book():
    market = {path.name: path.read_bytes() for path in TABLES}
    found = read_book((ROOT / "examples/storage_book.csv").read_bytes(), Hints(), market=market)
    cavern, virtual = (terms(row.request) for row in found.rows)
    assert (cavern["inventory"], cavern["withdrawal"]["inventories"]) == (1200, [0, 900, 2100])
    assert (virtual["end_inventory"], [row.quantity for row in found.rows]) == ("sold", [1, -1])


OWN = {"Capacity": "Principal", "WGV": "5", "Inventory": "Main", "Injections": "3", "Outages": "none"}
OWN |= {"Distribution": "Retail", "Distributor": "Acme", "Capacity MW": "40"}


@pytest.mark.parametrize("own", [OWN, {"Storage": "Vault 2", "Inventory": "12", "Withdrawal": "Allowed"}])
def test_a_book_with_no_store_keeps_its_own_columns(own):
    above = "Distribution: internal\nInventory,as counted\n"
    [row] = read(above + as_csv([*HEADER, *own], [*PUT, *own.values()])).rows
    assert (row.columns, row.request) == (own, read(as_csv(HEADER, PUT)).rows[0].request)


def test_a_workbook_with_no_store_skips_sheets_of_such_words():
    data = as_workbook(Book=[HEADER, PUT], Stock=[["Inventory", "Injection", "Withdrawal"], [1, 2, 3], ["Capacity", 5]])
    assert [warning.code for warning in read(data).warnings] == ["sheets_skipped"]


def test_stores_and_swings_share_a_book():
    rows = read(book(STORE, SWING | {"Capacity": "Principal"}, SWING | {"Capacity": 500}, above="Inventory,50%\n")).rows
    assert (rows[0].request.contract.inventory, rows[1].columns) == (1500, {"Capacity": "Principal"})
    assert rows[1].request == request_of(SWING)
    assert "looks like a term of the swing's volumes" in rows[2].faults[0]["detail"]


def test_the_type_may_be_a_setting():
    row = {name: cell for name, cell in STORE.items() if name not in ("Type", "Calendar")}
    assert read(book(row, above="Type,storage,Calendar,daily,Model,mean reverting\n")).rows[0].request == request_of(
        STORE
    )


def test_the_form_reads_pasted_tables():
    ticket = {"type": "storage", "schedule/valuation_date": "2027-12-31", "schedule/expiry": "2028-03-31"}
    ticket |= {"capacity": "3000", "inventory": "40%", "withdrawal": "150", "injection_fuel": "1.5"}
    ticket |= {"injection": "From %\tTo %\tInjection\n0\t70\t100\n70\t100\t50\n"}
    ticket |= {"outages": "Start\tEnd\tInjection reduction\n2028-01-10\t2028-01-16\t100%"}
    model = {"/model/forward": "34", "/model/volatility": "70", "/model/reversion": "2", "/model/rate": "3"}
    request, faults, *_ = read_ticket({f"/contract/{name}": text for name, text in ticket.items()} | model)
    expected = {"inventory": 1200, "injection": FLAT, "injection_fuel": 0.015, "outages": [WEEK | {"injection": 0}]}
    assert (faults, {name: request["contract"][name] for name in expected}) == ([], expected)

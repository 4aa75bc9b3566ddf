"""A book's columns, from the tables that its readers use. The example cells are really read."""

import json
from collections import defaultdict
from collections.abc import Mapping

from manual.markdown import codes, page, table
from snell.spec.trade.history import History
from snell_service.books import export, headings, indices, periods
from snell_service.books.cells import Hints, Spelling
from snell_service.books.columns import COLUMNS, HEADINGS, letters, value_at
from snell_service.books.draft import Draft
from snell_service.books.market import MarketTables
from snell_service.books.quotes import headings as of_quotes
from snell_service.books.stores import days, ratchets
from snell_service.books.values import CellValues

_BESIDE = {"valuation_date": "2027-01-04", "type": "storage", "capacity": "3000"}  # on the row of each example
_CELLS = [
    *(("expiry", each) for each in ("4-Mar-27", "15/03/2027", "20270304", "46450", "3M")),
    *(("volatility", each) for each in ("0.3", "30%", "0,3", "3M:30%|1Y:28%")),
    ("rate", "(0.5%)"),
    ("spot", "$1,250.50"),
    ("forward", "Jan-28:35|Feb-28:34"),
    ("forward", "Jan-28:35|Q1-28:34|2028-04-01/2028-04-07:33"),
    ("past_fixings", "99.5|100.2"),
    ("past_fixings", "2027-01-14:101|2027-01-15:101.5"),
    ("dividends", "2027-03-18:1.5"),
    ("past_months", "Jun-27:79|Jul-27:77.5"),
    ("surface_values", "34% 30%; 33% -"),
    ("surface", "3M 90 22%; 3M 100 bid 19.5% ask 20.5%; 3M 110 call price 0.9"),
    ("factors", "120% 30; 10% 0 peak=2027-02-01"),
    ("factors", "10% 0 loading=2027-01-01:1|2027-07-01:-1"),
    ("scenarios", "-10%|10%"),
    ("greeks", "delta|vega"),
    ("daily_max", "Jan-28:1250|2028-03-15:0"),
    ("periods", "monthly min 18000 max 27000; Q1-28 min 60000 share 80%"),
    ("periods", "yearly first month Oct min 290000 penalty 4"),
    ("formula_slopes", "gasoil=0.024; fuel_oil=0.027"),
    ("indices", "gasoil spot 715 vol 35% correlation 0.3"),
    ("index_correlations", "0.8"),
    ("solve_for", "vol"),
    ("inventory", "40%"),
    *(("injection", each) for each in ("0:100|70%:100|100%:50", "0-70%:100|70-100%:50", "150 x 0:100%|70%:50%")),
    ("inventory_limits", "2028-02-01 min 80%; Mar-28 max 2000"),
    ("outages", "2028-01-10 to 2028-01-16 injection 0 withdrawal 50%"),
]


def columns() -> str:
    return page(
        "A book's columns and cells",
        "[Books](books.md) has the rules. In a heading, letter case, spaces, hyphens and underscores do not matter.",
        "## Cells",
        "Each was read on a row that is valued on 4 January 2027, and has a capacity of 3,000. "
        "Periods, indices, factors, scenarios, matrices, dividends, surfaces, ratchets, limits and outages also take "
        "JSON, as in a request. Curves do not.",
        table(
            ["Column", "Cell", "Read as"],
            ([f"`{column}`", f"`{cell}`", f"`{_read(column, cell)}`"] for column, cell in _CELLS),
        ),
        "## Columns of a trade",
        "Each gives a [field of the request](request.md). Where it has two, the row's types decide.",
        table(["Column", "Also", "Field"], map(_column, dict.fromkeys(HEADINGS.values()))),
        "## Columns of a position",
        table(["Gives", "Headings"], ([role, codes(names.split())] for role, names in headings.HEADINGS_OF.items())),
        "## Headings of tables",
        *(
            f"### {title}\n\n{_spellings(known)}"
            for title, known in {
                "Periods": periods.TABLE_HEADINGS,
                "Indices": indices.HEADINGS,
                "Ratchets": ratchets.HEADINGS,
                "Inventory limits": days.LIMITS,
                "Outages": days.OUTAGES,
                "Quotes, for a surface or a calibration": of_quotes.ROLES,
            }.items()
        ),
        "## Columns of the results",
        "They come in this order, followed by the book's own. Most hold the [result's field](result.md) of that name, "
        "and [books](books.md#results-and-totals) explains the lists.",
        codes(export.COLUMNS),
    )


def _read(column: str, cell: str) -> str:
    cells = [(headings.Heading(name, "field", name), text) for name, text in (_BESIDE | {column: cell}).items()]
    draft = Draft(cells, CellValues(Spelling(Hints(), "", [cell], [cell]), MarketTables([], Hints())))
    assert not draft.faults or column in ("formula_slopes", "indices"), draft.faults  # those two need each other
    return json.dumps(value_at(draft.data, COLUMNS[column].fields[0].pointer), default=History.to_json)


def _column(name: str) -> list[str]:
    fields = COLUMNS[name].fields
    spelt = {letters(heading): heading for field in fields for heading in reversed(field.headings)}
    others = [text for key, text in reversed(spelt.items()) if HEADINGS[key] == name and text != name]
    return [f"`{name}`", codes(others), " or ".join(f"`{field.pointer[1:].replace('/', '.')}`" for field in fields)]


def _spellings(known: Mapping[str, str]) -> str:
    """`known` has a column's meaning by each of its headings. Only the first few are listed."""
    others = defaultdict[str, list[str]](list)
    for heading, meaning in known.items():
        others[meaning] += [heading] if heading != letters(meaning) and heading.isalnum() else []
    return table(
        ["Heading", "Also"],
        ([f"`{name}`", codes(each[:8]) + (" and others" if each[8:] else "")] for name, each in others.items()),
    )

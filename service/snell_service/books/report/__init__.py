"""A priced book as a workbook for a person to read. Programs should read the results, whose columns never move.

contents   what a report is made from
summary    the first sheet: value, net risk, the change, and every failure and warning
trades     a line for each trade, and for each trade's change
risk       hedges and scenarios
page       a sheet of several sections
tables     a sheet that is one table, without its empty columns
cells      styles, number formats and the set-up for printing
"""

from snell.spec.answers.totals import totals_of
from snell_service.books.in_memory import InMemoryWorkbook
from snell_service.books.report.contents import Contents
from snell_service.books.report.risk import hedge_table, scenario_table
from snell_service.books.report.summary import add_summary
from snell_service.books.report.tables import add_table
from snell_service.books.report.trades import change_table, trade_table


def report(contents: Contents) -> bytes:
    book, totals = InMemoryWorkbook(), totals_of(contents.rows)
    add_summary(book, contents, totals)
    add_table(book, "Trades", trade_table(contents))
    add_table(book, "Hedges", hedge_table(contents.rows, totals))
    add_table(book, "Scenarios", scenario_table(contents.rows, totals))
    if contents.day:
        add_table(book, "Change by trade", change_table(contents.day, contents.rows))
    return book.finish()

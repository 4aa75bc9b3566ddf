"""Reads books of trades from CSV, workbooks and JSON, and writes their results.

`book.read_book` is the way in. It passes a file through these modules in turn:

    sheets, workbook   split the file into rows of text cells
    table, headings    find the headers, the settings and the trades, and what each column means
    trades, draft      build a request from each trade's cells, and validate it
    values, readers    turn one cell into one field's value, with the help of cells, pillars and market

`export` writes the results. A *setting* is a field given once above a header, for all the rows below it. A *carried*
column is one that Snell does not read, and copies to the results as text.
"""

"""Books of trades: CSV, workbooks and JSON, in and out."""

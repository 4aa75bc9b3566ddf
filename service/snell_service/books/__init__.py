"""Books of trades: CSV and JSON in, CSV out."""

"""Changes that turn one request into another: a moved market, or finer steps."""

"""A whole request: the trade and the market, with how to price and what to report."""

"""A volatility that depends on the time and the spot. Prices here are in units of the forward before cash dividends."""

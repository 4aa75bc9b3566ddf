"""The trade as seen from the valuation date: which fixings are past, and what is left to take."""

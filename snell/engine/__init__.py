"""The two passes, the martingale, rights and bounds: what makes any fit's bounds valid."""

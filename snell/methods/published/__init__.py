"""The methods of the literature: least squares, and the Laguerre approximation."""

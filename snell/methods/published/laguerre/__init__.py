"""The Laguerre approximation of Bernhart, Tankov and Warin. This package loads no numba."""

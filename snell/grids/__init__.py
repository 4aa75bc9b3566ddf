"""Contracts whose levels are real numbers, and so cannot be listed.

The values are fitted on a grid of levels, and interpolated between them. The lower bound follows each path's real
level. The upper bound runs on a lattice that relaxes the contract.
"""

"""Contracts whose levels are real numbers, and so cannot be listed.

The values are fitted on a grid of levels, and interpolated between them. The lower bound follows each path's real
level. The upper bound is found in a way that can only overstate it, which each kind of contract provides.
"""

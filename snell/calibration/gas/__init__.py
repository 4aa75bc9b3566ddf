"""Fits the factors of `multi_factor` to options on futures and to past prices."""

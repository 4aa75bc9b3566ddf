"""Requests and results as pydantic models. Importing this package loads no numba."""

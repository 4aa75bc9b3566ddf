"""Requests to fit a model to quotes."""

"""Fits a model's parameters to quotes, and says how well the quotes determine each."""

"""Slow deterministic pricers that share no code with the engine."""

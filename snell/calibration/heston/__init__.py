"""Fits Heston's and Bates's models to a surface of implied volatilities."""

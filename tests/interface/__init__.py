"""Holds the code to the interface of every release."""

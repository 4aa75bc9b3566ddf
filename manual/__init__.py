"""Writes the manual's generated pages from the code. `make manual` runs it, and a test checks that they are current."""

"""Explains a book against an earlier one.

matching      pairs the two books' rows by label, and decides what must be priced
amendments    tells an amendment from the passing of a day
continuing    gives a trade that goes on its `previous`
expiries      finds the payoff of a trade that expired and left the book
links         what is stored with an earlier row that is priced by itself
reconciling   adds up the priced rows, from the earlier value to today's
wording       the result in words, for the command line and the report
"""

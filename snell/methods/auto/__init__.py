"""The default method, and everything that it guesses about a contract."""

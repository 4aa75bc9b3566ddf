"""Net risk: which of a book's Greeks, hedges and scenarios may be added up, and their sums."""

"""Gas stores in books: their ratchets, limits and outages, the checks on their rows, and their plans by month."""

"""Today's market, and the models of how it moves, as a client writes them."""

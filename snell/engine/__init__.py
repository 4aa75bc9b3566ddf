"""One backward pass and one forward pass. An engine is a choice of state, basis and martingale."""

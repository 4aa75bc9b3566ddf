"""How much work to do for a tolerance, under any method."""

"""Why the price differs from that of an earlier day."""

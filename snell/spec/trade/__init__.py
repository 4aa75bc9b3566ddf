"""The trade as it is written. Its fields stay as they were sent."""

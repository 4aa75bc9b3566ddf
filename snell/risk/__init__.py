"""What is computed beside the price."""

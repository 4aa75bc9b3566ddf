"""What the API, the books and the command line all need to read input: decoding, JSON, limits and examples."""

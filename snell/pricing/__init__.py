"""A whole job: from a validated request to its result."""

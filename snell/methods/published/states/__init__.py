"""What the published methods regress on."""

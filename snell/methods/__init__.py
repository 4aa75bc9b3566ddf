"""The ways to fit a policy. They decide how tight the bounds are, never whether they hold."""

"""A gas store. Its state is its inventory, counted in days of its largest rate."""

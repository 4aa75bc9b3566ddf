"""A swing with periods or banks. Its state is what has been taken in each open period, and the banks."""

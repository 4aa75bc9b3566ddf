"""From what a caller sends to a request that can be priced. Importing this package loads no numba."""

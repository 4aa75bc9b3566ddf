"""Threads, the clock, the machine's limits, and how kernels are compiled and cached."""

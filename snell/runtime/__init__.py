"""Threads, the clock, and how kernels are compiled and cached."""

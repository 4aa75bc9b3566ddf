"""Starts, restarts and stops the service's processes, and sets up their logs."""

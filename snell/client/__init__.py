"""A client for the service. It loads no numba."""

from snell.client.addresses import is_loopback
from snell.client.client import Client

__all__ = ["Client", "is_loopback"]

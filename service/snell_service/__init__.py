"""The HTTP routes, the pricer page, the command line and the supervisor.

Only `price_book` is supported. It is here, and not in `snell`, because books are read in this package.
"""

from snell_service.in_process import price_book

__all__ = ["price_book"]

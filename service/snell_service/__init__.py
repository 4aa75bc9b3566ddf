"""The HTTP routes, the pricer page, the command line and the supervisor.

Only `price_book` is supported. It is here, and not in `snell`, because books are read in this package.
"""

from typing import TYPE_CHECKING, Any

__all__ = ["price_book"]

if TYPE_CHECKING:
    from snell_service.in_process import price_book
else:

    def __getattr__(name: str) -> Any:
        """Loads `price_book` on first use, so that the `snell` command need not."""
        if name != "price_book":
            raise AttributeError(f"module 'snell_service' has no attribute {name!r}")
        from snell_service.in_process import price_book

        return price_book

"""The HTTP routes, the pricer page, the command line and the supervisor."""

__all__: list[str] = []

"""Where fits are kept between jobs. It stands apart from the models because the API must load no numba."""

from typing import Protocol


class FitCache(Protocol):
    """Keeps the parameters of a fit to quotes, for every worker to use."""

    def get_fit(self, key: str) -> list[float] | None: ...

    def put_fit(self, key: str, parameters: list[float]) -> None: ...

"""The base of everything that the service answers with."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    """Ignores unknown fields, so that a client can read the answers of a newer server."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def to_json(self) -> dict[str, Any]:
        """Plain JSON data, as the service sends it."""
        return self.model_dump(mode="json", exclude_none=True)

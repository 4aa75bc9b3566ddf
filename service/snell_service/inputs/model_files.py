"""A model kept in a file, as `snell calibrate --out` writes it."""

from typing import Any

from snell.errors import invalid
from snell_service.inputs import strict_json
from snell_service.inputs.text import decode


def read_model(content: bytes) -> dict[str, Any]:
    """The file may hold the model alone, or a calibration's result or a request that has one. It is not validated."""
    data = strict_json.parse(decode(content, may_guess=False).text)
    model = data.get("model", data) if isinstance(data, dict) else None
    if not isinstance(model, dict) or "type" not in model or "market" in model:
        raise invalid("", "This is not a model; give a file that `snell calibrate --out` wrote")
    return model

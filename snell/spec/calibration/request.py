"""A request for a calibration, of any kind of model."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from snell.errors import InvalidRequestError, invalid
from snell.spec.calibration.base import BaseCalibration
from snell.spec.calibration.equity import EquityCalibration
from snell.spec.calibration.gas import GasCalibration
from snell.spec.schema.faults import faults_of

KINDS: dict[str, type[BaseCalibration]] = {
    "heston": EquityCalibration,
    "bates": EquityCalibration,
    "multi_factor": GasCalibration,
}  # by `type`


def parse_calibration(data: Mapping[str, Any] | Any) -> BaseCalibration:
    """Validate plain data, or raise `InvalidRequestError` with a pointer to each field at fault."""
    if not isinstance(data, Mapping):
        raise invalid("", "Use a JSON object")
    if not isinstance(kind := data.get("type"), str) or kind not in KINDS:
        raise invalid("/type", f"Use one of {', '.join(map(repr, KINDS))}")
    try:
        return KINDS[kind].model_validate(data)
    except ValidationError as error:
        raise InvalidRequestError(faults_of(error, data)) from None

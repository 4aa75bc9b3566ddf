"""The requests in examples/, which the page and /docs offer as starting points."""

import json
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGED = Path(__file__).parents[1] / "examples"  # the wheel carries a copy
FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3] / "examples"
FIRST = "moving_average"


@cache
def presets() -> dict[str, dict[str, Any]]:
    """Return the example requests by their labels, with the moving averages first."""
    return _by_label(sorted(FOLDER.glob("*.json"), key=lambda path: (not path.stem.startswith(FIRST), path.stem)))


@cache
def calibration_examples() -> dict[str, dict[str, Any]]:
    return _by_label(sorted(FOLDER.glob("calibration/*.json")))


def _by_label(paths: list[Path]) -> dict[str, dict[str, Any]]:
    requests = [json.loads(path.read_text("utf-8")) for path in paths]
    return {request["label"]: request for request in requests}

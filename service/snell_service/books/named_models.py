"""Models kept in JSON files, which a row names under `Model` as `dax.json` or `@dax`."""

import copy
import re
from collections.abc import Mapping
from functools import cache
from pathlib import PurePosixPath
from typing import Any

from pydantic import TypeAdapter, ValidationError

from snell.errors import InvalidRequestError, describe
from snell.spec.market.models import Model
from snell.spec.schema.faults import faults_of
from snell_service.books.cells import CellError, quoted
from snell_service.inputs.model_files import read_model


def is_model_file(name: str) -> bool:
    return name.lower().endswith(".json")


def names_a_model(cell: str) -> bool:
    return cell.startswith("@") or is_model_file(cell)


class NamedModels:
    """Only the files that came with the book are known. A cell never makes Snell open one."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = {name: content for name, content in files.items() if is_model_file(name)}
        self._read: dict[str, tuple[dict[str, Any], int] | str] = {}
        self._used: set[str] = set()

    def named(self, cell: str) -> tuple[dict[str, Any], int]:
        """A copy of the model, which the row's other cells may change, and about how many values it has."""
        if cell not in self._read:
            self._read[cell] = self._find(cell)
        if isinstance(found := self._read[cell], str):
            raise CellError(found)
        return copy.deepcopy(found[0]), found[1]

    def unread(self) -> list[str]:
        return [quoted(name) for name in self._files if name not in self._used]

    def _find(self, cell: str) -> tuple[dict[str, Any], int] | str:
        """The model and its size, or else why there is none."""
        names = [name for name in self._files if _key(name) == _key(cell.removeprefix("@"))]
        if len(names) != 1:
            advice = "keep one" if names else "give its .json file as a market file"
            return f"{len(names) or 'No'} models are called {quoted(cell)}; {advice}"
        self._used.add(names[0])
        try:
            model = read_model(self._files[names[0]])
            _models().validate_python(
                model
            )  # the rest of the row is read on the assumption that it has a model's shape
        except InvalidRequestError as error:
            return f"In {quoted(names[0])}: {describe(error.errors[0])}"
        except ValidationError as error:
            return f"In {quoted(names[0])}: {describe(faults_of(error, model)[0])}"
        return model, str(model).count(",")


@cache
def _models() -> TypeAdapter[Any]:
    return TypeAdapter(Model)


def _key(name: str) -> str:
    return re.sub(r"\.json$", "", PurePosixPath(name.replace("\\", "/")).name.strip().casefold())

"""The public Python names, from their docstrings."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import snell
from manual.markdown import page, paragraphs
from snell.spec.answers.record import Record
from snell.spec.answers.totals import BatchRows, TotalList
from snell_service import price_book

_OPENING = """These names are the whole supported interface. Everything else in `snell`, `snell_worker` and
`snell_service` may change. `snell.__version__` is the release. pandas is optional: only `to_frame` imports it."""


def library() -> str:
    named = {name: getattr(snell, name) for name in snell.__all__ if name != "__version__"}
    classes = {name: each for name, each in named.items() if isinstance(each, type)}
    records = [name for name, each in classes.items() if issubclass(each, Record)]
    homes = {name: "calibration.md" if name.startswith("Calibration") else "result.md" for name in records}
    return page(
        "Python",
        _OPENING,
        "## In process",
        *(_function(f"snell.{name}", each) for name, each in named.items() if inspect.isfunction(each)),
        _function("snell_service.price_book", price_book),
        "## Through a service",
        _function("snell.Client", snell.Client),
        *_methods("client", snell.Client),
        "## What they return",
        "These have their fields as attributes, and `to_json()`: "
        + ", ".join(f"[`snell.{name}`]({home}#{name.lower()})" for name, home in homes.items())
        + ".",
        paragraphs(BatchRows.__doc__),
        *_methods("rows", BatchRows),
        *_methods("rows.totals", TotalList),
        "## Errors",
        "\n".join(
            f"- `snell.{name}`: {paragraphs(each.__doc__)}"
            for name, each in classes.items()
            if issubclass(each, Exception)
        )
        + "\n- `TimeoutError`: A wait passed its `timeout`.",
    )


def _methods(name: str, kind: type) -> Iterator[str]:
    for key, each in vars(kind).items():
        if inspect.isfunction(each) and each.__doc__ and not key.startswith("_"):
            yield _function(f"{name}.{key}", each)


def _function(name: str, function: Callable[..., Any]) -> str:
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    signature = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return f"### `{name}{signature}`\n\n{paragraphs(function.__doc__)}"

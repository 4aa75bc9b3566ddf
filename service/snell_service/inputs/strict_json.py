"""JSON, read so that nothing in it can be silently dropped."""

import json
from collections import Counter
from typing import Any

from snell.errors import invalid
from snell.spec import limits
from snell.spec.schema.faults import escape

_TOO_DEEP = f"The JSON is nested past the limit of {limits.NESTING} levels; flatten it"


class _WithRepeatedKey(dict[str, Any]):
    """An object in which `key` was given more than once."""

    key: str


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        data = _WithRepeatedKey(data)
        data.key = Counter(key for key, _ in pairs).most_common(1)[0][0]
    return data


def load(text: str) -> Any:
    """Call `check` on the result, or on each of its parts. NaN is left for validation, which knows the field."""
    try:
        return json.loads(text, object_pairs_hook=_object)
    except RecursionError:
        raise invalid("", _TOO_DEEP) from None
    except json.JSONDecodeError as error:
        if not text.strip():
            raise invalid("", "There is no JSON to read; send a request") from None
        raise invalid(
            "", f"This is not valid JSON; fix line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None
    except ValueError:
        raise invalid("", "A number has thousands of digits; shorten it") from None


def check(data: Any, pointer: str = "", levels: int = limits.NESTING) -> None:
    """Refuse repeated keys, and nesting of more than `levels`."""
    if levels == 0:
        raise invalid(pointer, _TOO_DEEP)
    check_keys(data, pointer)
    children = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    for key, child in children:
        if isinstance(child, dict | list) and child:
            check(child, f"{pointer}/{escape(key)}", levels - 1)


def check_keys(data: Any, pointer: str = "") -> None:
    if isinstance(data, _WithRepeatedKey):
        raise invalid(f"{pointer}/{escape(data.key)}", "This key is repeated; keep one")


def parse(text: str) -> Any:
    data = load(text)
    check(data)
    return data

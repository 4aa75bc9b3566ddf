"""A model kept in a file, as `snell calibrate --out` writes it."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, get_args

from snell.errors import invalid
from snell.spec.market.models import Model
from snell.spec.schema.faults import escape
from snell_service.inputs import strict_json
from snell_service.inputs.text import decode

_FIELDS = {
    get_args(kind.model_fields["type"].annotation)[0]: kind.model_fields for kind in get_args(get_args(Model)[0])
}
_DIVIDENDS = ("dividend_yield", "dividends")
_INDICES = ("index", "indices", "index_correlations")
_MARKET = ("spot", "forward", "rate", *_DIVIDENDS, *_INDICES, "market_date")  # what no calibration fits
RATE_MAY_HOLD_DIVIDENDS = (
    "The file's `rate` is a curve that may have been set from forwards, and so may hold the dividends already; "
    "give `rate` too"
)


def read_model(content: bytes) -> dict[str, Any]:
    """The file may hold the model alone, or a calibration's result or a request that has one. It is not validated."""
    data = strict_json.parse(decode(content, may_guess=False).text)
    model = data.get("model", data) if isinstance(data, dict) else None
    if not isinstance(model, dict) or "type" not in model or "market" in model:
        raise invalid("", "This is not a model; give a file that `snell calibrate --out` wrote")
    return model


def combine(own: Any, filed: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The file's model in the market that a request's `own` model gives, with notes on what came from where."""
    if own is not None and not isinstance(own, dict):
        raise invalid("/model", "Use a JSON object, or leave it out")
    if not (fields := _FIELDS.get(str(filed["type"]))):
        return dict(filed), []  # validation refuses it
    own = {name: value for name, value in (own or {}).items() if value is not None}
    kept = {}
    for name, value in own.items():
        if not any(name in each for each in _FIELDS.values()):
            raise invalid(f"/model/{escape(name)}", "Unknown field; no model has it")
        if name in _MARKET and name in fields:
            kept[name] = value
        elif name in _MARKET and value:
            level = "spot" if "spot" in fields else "forward"
            detail = f"The model in --model is `{filed['type']}`, which takes a `{level}` and no `{name}`"
            raise invalid(f"/model/{name}", f"{detail}; remove it, or use another file")
    if rate_may_hold_dividends(filed, kept):
        raise invalid("/model/rate", RATE_MAY_HOLD_DIVIDENDS)
    # Each group comes whole from one side. A yield that was set from forwards holds the cash dividends already.
    replaced = {name for group in (_DIVIDENDS, _INDICES) if kept.keys() & group for name in group} | kept.keys()
    if is_market_replaced(filed, replaced):
        replaced.add("market_date")
    taken = {name: value for name, value in filed.items() if name not in replaced}
    notes = [f"From --model: {_listed(taken)}."]
    if kept:
        notes.append(f"From the request: {_listed(kept)}.")
    if unused := [name for name in own if name not in kept and name != "type"]:
        notes.append(f"Not used from the request: {_listed(unused)}.")
    if unused := [name for name in _DIVIDENDS if filed.get(name) and name not in taken | kept]:
        notes.append(f"Not used from --model, so that no dividend counts twice: {_listed(unused)}.")
    if "'correlation'" in str([kept.get("index"), kept.get("indices")]) and own.get("factors") != filed.get("factors"):
        notes.append("An index's `correlation` is now with the factors in --model; check that it was meant for them.")
    return taken | kept, notes


def rate_may_hold_dividends(filed: Mapping[str, Any], given: Mapping[str, Any]) -> bool:
    """Whether dividends are `given` beside a rate that the fit may have set from forwards, assuming none."""
    adds_dividends = any(map(given.get, _DIVIDENDS)) and not any(map(filed.get, _DIVIDENDS))
    return adds_dividends and "spot" in filed and "rate" not in given and _is_by_times(filed.get("rate"))


def is_market_replaced(filed: Mapping[str, Any], replaced: Collection[str]) -> bool:
    """Whether nothing that goes stale is left of the file's market: no price, and no curve that counts from its day."""
    left = {name: value for name, value in filed.items() if name not in replaced}
    return not (
        left.keys() & {"spot", "forward", "surface", "index", "indices"} or any(map(_is_by_times, left.values()))
    )


def _is_by_times(value: Any) -> bool:
    return isinstance(value, dict) and bool(value.get("times"))


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)

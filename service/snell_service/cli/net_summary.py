"""A currency's total and its net risk, as lines for a terminal."""

from collections.abc import Iterator, Mapping, Sequence

from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.net.figures import GreekTotal, Hedges, NetRisk, ScenarioTotal
from snell.spec.answers.result import Notice
from snell.spec.answers.totals import Total

# Past these counts, the rest are only in a workbook.
_UNVALUED_NAMED, _LEFT_OUT_NAMED, _UNDERLYINGS = 20, 5, 30


def total_lines(total: Total, rows: Sequence[BatchRow]) -> Iterator[str]:
    currency = f" {total.currency}" if total.currency else ""
    yield f"Total: {_worth(total, currency, rows)}"
    if len(total.underlyings) > 1:  # otherwise the one underlying has the same figures
        yield from _indented([*_greeks(total.greeks, rows), *_scenarios(total.scenarios, rows)])
    named = any(each.underlying for each in total.underlyings)
    for risk in total.underlyings[:_UNDERLYINGS]:
        lines = _indented(list(_risk(risk, rows)))
        if named:
            lines = _indented([f"{risk.underlying or 'No underlying named'}: {_worth(risk, currency, rows)}", *lines])
        yield from lines
    if (more := len(total.underlyings) - _UNDERLYINGS) > 0:
        yield f"  {more:,} more underlyings are not shown. A workbook has them all: use --out FILE.xlsx"
    yield from _indented(list(_greeks(total.index_greeks or {}, rows)))
    for name, hedges in total.index_hedges.items():
        yield from _indented(list(_hedges(hedges, f"{name} futures", rows)))
    yield from _indented(list(_warnings(total.warnings)))


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _worth(total: Total | NetRisk, currency: str, rows: Sequence[BatchRow]) -> str:
    value = f"{total.position_value:,.2f}{currency} ± {total.uncertainty:,.2f}, over {total.positions:,} of the rows"
    if not total.left_out:
        return value
    which = _names(total.left_out, rows, _UNVALUED_NAMED)
    return f"{value}; {len(total.left_out):,} more have no price or no quantity: {which}"


def _risk(risk: NetRisk, rows: Sequence[BatchRow]) -> Iterator[str]:
    yield from _greeks(risk.greeks, rows)
    if risk.hedges:
        yield from _hedges(risk.hedges, "futures", rows)
    yield from _scenarios(risk.scenarios, rows)
    yield from _warnings(risk.warnings)


def _greeks(greeks: Mapping[str, GreekTotal], rows: Sequence[BatchRow]) -> Iterator[str]:
    for name, greek in greeks.items():
        yield f"{name}: {_with_error(greek.value, greek.std_error)}{_without(greek.left_out, rows)}"


def _hedges(hedges: Hedges, what: str, rows: Sequence[BatchRow]) -> Iterator[str]:
    yield f"hedge with {what}{_without(hedges.left_out, rows)}:"
    for each in hedges.months:
        shared = ", with shares of longer pillars" if each.shared_out else ""
        side = "buy " if each.hedge < 0 else "sell"
        yield f"  {each.month}  {side} {_with_error(abs(each.hedge), each.std_error)}{shared}"


def _scenarios(scenarios: Sequence[ScenarioTotal], rows: Sequence[BatchRow]) -> Iterator[str]:
    for each in scenarios:
        yield f"scenario {each.name}: {_with_error(each.change, each.std_error)}{_without(each.left_out, rows)}"


def _warnings(warnings: Sequence[Notice]) -> Iterator[str]:
    return (f"Note: {each.message}" for each in warnings)


def _with_error(value: float, error: float) -> str:
    """Both to the error's second digit, or with no error to six digits."""
    exponent = int(f"{error or abs(value) / 1e4:e}".partition("e")[2])
    decimals = min(max(1 - exponent, 0), 12)
    return f"{value:z,.{decimals}f} ± {error:,.{decimals}f}"


def _without(left_out: Sequence[int], rows: Sequence[BatchRow]) -> str:
    if not left_out:
        return ""
    return f"; leaves out {len(left_out):,} of the rows ({_names(left_out, rows, _LEFT_OUT_NAMED)})"


def _names(indexes: Sequence[int], rows: Sequence[BatchRow], most: int) -> str:
    names = [rows[index].label or str(index + 1) for index in indexes[:most]]
    return ", ".join([*names, "..."] if len(indexes) > most else names)

"""A row's results that are single numbers, flags, dates or words, under the names of their columns."""

from snell.spec.answers.distribution import CHANCES
from snell.spec.answers.estimate import Estimate
from snell.spec.answers.explanation import Explanation, Parts
from snell.spec.answers.jobs import BatchRow
from snell.spec.answers.result import Result
from snell.spec.answers.used import Used

DISTRIBUTION_COLUMNS = {name: f"distribution_{name}" for name in ("mean", "std_error", "std_dev", "paths")}
QUANTILE_COLUMNS = {chance: f"distribution_p{100 * float(chance):02.0f}" for chance in CHANCES}
_EXPLAINED = ("previous_price", "change", "cash", *Parts.model_fields)
EXPLAIN_COLUMNS = (
    "explain_previous_date",
    *(f"explain_{name}{end}" for name in _EXPLAINED for end in ("", "_std_error")),
    *("explain_kind", "explain_detail"),
)


def figures_of(row: BatchRow) -> dict[str, object]:
    """Only those that the row has. A Greek of a named index or of a factor has its key, such as `index_delta.brent`."""
    cells: dict[str, object] = {"quantity": row.quantity}
    if row.comparison:
        cells |= {"explain_kind": row.comparison.kind, "explain_detail": row.comparison.detail}
    if result := row.result:
        cells |= {"price": result.price, "std_error": result.std_error, "uncertainty": result.plus_or_minus}
        cells |= {"interval_low": result.interval.low, "interval_high": result.interval.high}
        cells |= {"converged": result.converged, "intrinsic": result.intrinsic, "extrinsic": result.extrinsic}
        estimates = {"lower": result.lower, "upper": result.upper, "continuous": result.continuous}
        for name, estimate in (estimates | (result.greeks or {}) | _explained(result.explain)).items():
            if estimate:
                cells |= {name: estimate.value, f"{name}_std_error": estimate.std_error}
        if row.quantity is not None and row.position_value is not None:
            cells |= {"position_value": row.position_value, "position_std_error": abs(row.quantity) * result.std_error}
            cells["position_uncertainty"] = abs(row.quantity) * result.plus_or_minus
            cells |= {f"position_{name}": value for name, value in (row.position_greeks or {}).items()}
        cells |= _beside_the_price(result) | (_used(result.used) if result.used else {})
    return {name: value for name, value in cells.items() if value is not None}


def _explained(explain: Explanation | None) -> dict[str, Estimate]:
    if not explain:
        return {}
    estimates = dict(explain) | dict(explain.parts)
    return {f"explain_{name}": estimates[name] for name in _EXPLAINED}


def _beside_the_price(result: Result) -> dict[str, object]:
    cells: dict[str, object] = {"explain_previous_date": result.explain and result.explain.previous_date}
    if solution := result.solution:
        cells |= {"solution": solution.value, "solution_low": solution.low, "solution_high": solution.high}
    if decision := result.decision:
        cells |= {name: value for name, value in decision if name != "nomination"}
    if distribution := result.distribution:
        cells |= {column: getattr(distribution, name) for name, column in DISTRIBUTION_COLUMNS.items()}
        cells |= {column: distribution.quantiles[chance] for chance, column in QUANTILE_COLUMNS.items()}
    return cells


def _used(used: Used) -> dict[str, object]:
    cells: dict[str, object] = {f"used_fixings_{name}": value for name, value in used.fixings}
    cells |= {"used_strike": used.strike, "used_exercise_count": used.exercise_dates.count}
    cells["used_next_exercise"] = used.exercise_dates.next or used.exercise_dates.next_step
    return cells | {f"used_{name}": value for name, value in used.store or ()}

"""A result, for a person at a terminal."""

import math
from collections.abc import Iterator

from snell.spec.answers.result import Decision, Estimate, Result
from snell.spec.answers.used import ForwardUsed, Used


def printable(text: str) -> str:
    """Escape the control characters in a user's text, which a terminal would otherwise obey."""
    return "".join(each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in text)


def summarise(result: Result) -> str:
    interval, run = result.interval, result.run
    width = f", {(interval.high - interval.low) / abs(result.price):.2%} wide" if result.price else ""
    ends = " to ".join(_rounded(end, result.upper.std_error) for end in (interval.low, interval.high))
    paths = f"{run.training_paths:,} training and {run.pricing_paths:,} pricing paths"
    solution = result.solution
    lines = {
        **({"Solution": f"{solution.value:.7g}, from {solution.low:.7g} to {solution.high:.7g}"} if solution else {}),
        "Price": _estimate(Estimate(value=result.price, std_error=result.plus_or_minus)),
        "Lower bound": _estimate(result.lower),
        "Upper bound": _estimate(result.upper),
        "95% interval": ends + width + ("" if result.converged else " (not converged)"),
        **{name.replace("_", " ").capitalize(): _estimate(greek) for name, greek in (result.greeks or {}).items()},
        **({"Continuous": _estimate(result.continuous)} if result.continuous else {}),
        **dict(_decision(result.decision) if result.decision else ()),
        **dict(_used(result.used) if result.used else ()),
        "Run": f"{run.engine}, {paths}, {run.seconds:.2f} s",
    }
    title = [printable(result.label)] if result.label else []
    warnings = [f"Warning: {warning.message}" for warning in result.warnings]
    return "\n".join([*title, *(f"{name:<14}{text}" for name, text in lines.items()), *_tables(result), *warnings])


def _decision(decision: Decision) -> Iterator[tuple[str, str]]:
    if decision.continuation is not None:
        holding = _estimate(Estimate(value=decision.continuation, std_error=decision.continuation_std_error or 0))
        choice = "exercise" if decision.exercise_today else "hold"
        yield "Today", f"{choice}: exercising pays {decision.payoff:.8g}, and holding is worth {holding}"
    if when := decision.exercise_when:
        yield "At step 1", f"exercise {when} {decision.trigger:g}" if decision.trigger else f"{when} exercise"
        if decision.most_volume is not None:
            yield "Volume then", f"{decision.least_volume:g} to {decision.most_volume:g}"
    elif decision.continuation is None:
        yield "Decision", "none for today or step 1"


def _used(used: Used) -> Iterator[tuple[str, str]]:
    fixings, dates = used.fixings, used.exercise_dates
    span = f", {fixings.first} to {fixings.last}" if fixings.first else ""
    yield "Past fixings", f"{fixings.count}{span}, average {fixings.average:.8g}" if fixings.count else "none read"
    if used.months:
        begun = [
            f"{each.month} {each.average:.6g}{' so far' if each.to_come else ''}"
            for each in used.months
            if each.average
        ]
        coming = [each.month for each in used.months if not each.average]
        yield "Months", ", ".join([*begun, *([f"to come {coming[0]} to {coming[-1]}"] if coming else [])])
    if used.strike is not None:
        yield "Strike now", f"{used.strike:.8g}"
    when = f"on {dates.next}" if dates.next else f"at step {dates.next_step}"
    yield "Exercise", f"{dates.count} left, the next {when}" if dates.count else "no date left"
    for name, forwards in (("Forwards", used.forwards), ("Of the index", used.index_forwards)):
        if forwards:
            yield name, " to ".join(dict.fromkeys(map(_forward, (forwards.first, forwards.last))))


def _forward(forward: ForwardUsed) -> str:
    pillar = f" (pillar {forward.pillar})" if forward.pillar else ""
    return f"{forward.value:.6g} for {forward.date or f'{forward.time:.4g} y'}{pillar}"


def _tables(result: Result) -> Iterator[str]:
    for name, buckets in (result.buckets or {}).items():
        yield f"{name.replace('_', ' ').capitalize()} by pillar"
        for bucket in buckets:
            hedge = f", hedge {bucket.hedge:.6g}" if bucket.hedge and len(buckets) > 1 else ""
            pillar = str(bucket.date or f"{bucket.time:.4g} y")
            yield f"  {pillar:<12}{_estimate(Estimate(value=bucket.value, std_error=bucket.std_error))}{hedge}"
    if result.known_scenarios:
        yield "Scenarios: price, and its change"
    for number, each in enumerate(result.known_scenarios, 1):
        change = _estimate(Estimate(value=each.change, std_error=each.std_error))
        yield f"  {printable(each.label or str(number)):<11} {_rounded(each.price, each.std_error)}, {change}"
    if result.exercise.boundary:
        yield "The boundary at every date is in the output of --json."


def _estimate(estimate: Estimate) -> str:
    value, error = estimate.value, estimate.std_error
    return f"{_rounded(value, error)} ± {_rounded(error, error)}" if error else _rounded(value, error)


def _rounded(value: float, error: float) -> str:
    """Round a value to the second significant digit of its standard error."""
    return f"{value:.{max(1 - math.floor(math.log10(error)), 0)}f}" if error >= 1e-8 else f"{value:.8g}"

"""A result, for a person at a terminal."""

import math
from collections.abc import Iterator

from snell.spec.answers.distribution import Distribution
from snell.spec.answers.estimate import Estimate
from snell.spec.answers.explanation import Explanation
from snell.spec.answers.result import Bucket, Calibration, Decision, Nomination, PeriodResult, Result
from snell.spec.answers.used import ForwardsUsed, ForwardUsed, IndexUsed, PieceUsed, Used
from snell_service.cli.store_summary import nomination_lines, plan_lines, state_lines

_MOST_PIECES, _MOST_MOVED = 6, 3  # of a built curve and of a surface's moved quotes; --json has them all


def printable(text: str) -> str:
    """Escape the control characters in a user's text, which a terminal would otherwise obey."""
    return "".join(each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in text)


def summarise(result: Result) -> str:
    interval, run = result.interval, result.run
    width = f", {(interval.high - interval.low) / abs(result.price):.2%} wide" if result.price else ""
    ends = " to ".join(_rounded(end, result.upper.std_error) for end in (interval.low, interval.high))
    paths = f"{run.training_paths:,} training and {run.pricing_paths:,} pricing paths"
    solution = result.solution
    store = result.used.store if result.used else None
    decision = result.decision and (nomination_lines if store else _decision)(result.decision)
    lines = {
        **({"Solution": f"{solution.value:.7g}, from {solution.low:.7g} to {solution.high:.7g}"} if solution else {}),
        "Price": _estimate(Estimate(value=result.price, std_error=result.plus_or_minus)),
        "Lower bound": _estimate(result.lower),
        "Upper bound": _estimate(result.upper),
        "95% interval": ends + width + ("" if result.converged else " (not converged)"),
        **dict(_parts_of_value(result)),
        **{_title(name): _estimate(greek) for name, greek in (result.greeks or {}).items()},
        **({"Continuous": _estimate(result.continuous)} if result.continuous else {}),
        **dict(_explanation(result.explain) if result.explain else ()),
        **dict(decision or ()),
        **dict(state_lines(store) if store else ()),
        **dict(_used(result.used) if result.used else ()),
        **dict(_surface(result.calibration) if result.calibration else ()),
        "Run": f"{run.engine}, {paths}, {run.seconds:.2f} s",
    }
    title = [printable(result.label)] if result.label else []
    warnings = [f"Warning: {warning.message}" for warning in result.warnings]
    return "\n".join([*title, *(f"{name:<13} {text}" for name, text in lines.items()), *_tables(result), *warnings])


def _title(greek: str) -> str:
    """`index_delta.Brent` gives `Index delta, Brent`. An index's name stays as it was written."""
    kind, _, name = greek.partition(".")
    return kind.replace("_", " ").capitalize() + (f", {printable(name)}" if name else "")


def _parts_of_value(result: Result) -> Iterator[tuple[str, str]]:
    if result.intrinsic is not None and result.extrinsic is not None:
        yield "Intrinsic", _rounded(result.intrinsic, result.plus_or_minus)
        yield "Extrinsic", _estimate(Estimate(value=result.extrinsic, std_error=result.plus_or_minus))


def _explanation(explain: Explanation) -> Iterator[tuple[str, str]]:
    yield (
        "Previous",
        _estimate(explain.previous_price) + (f", on {explain.previous_date}" if explain.previous_date else ""),
    )
    yield "Change", _estimate(explain.change)
    for name, figure in {"Cash since": explain.cash, **{f"  {name}": part for name, part in explain.parts}}.items():
        if figure.value:
            yield name, _estimate(figure)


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
    if decision.nomination:
        yield "Nomination", _nomination(decision.nomination)


def _nomination(steps: list[Nomination]) -> str:
    first, *later = steps
    if not later:
        return f"{first.volume:.8g} at any price"
    rest = (f"{each.volume:.8g} from {each.from_price:.6g}" for each in later)
    return ", ".join([f"{first.volume:.8g} below {later[0].from_price:.6g}", *rest])


def _used(used: Used) -> Iterator[tuple[str, str]]:
    if not (used.indices or used.store):
        yield from _past(used)
    if used.strike is not None:
        yield "Strike now", f"{used.strike:.8g}"
    dates = used.exercise_dates
    when = f"on {dates.next}" if dates.next else f"at step {dates.next_step}"
    yield "Exercise", f"{dates.count} left, the next {when}" if dates.count else "no date left"
    yield from _forwards("Forwards", used.forwards)
    if not used.indices:
        yield from _forwards("Of the index", used.index_forwards)
    for name, index in (used.indices or {}).items():
        for title, text in (*_past(index), *_forwards("Forwards", index.forwards)):
            yield f"{title}, {printable(name)}", text


def _past(used: Used | IndexUsed) -> Iterator[tuple[str, str]]:
    fixings = used.fixings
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


def _forwards(title: str, forwards: ForwardsUsed | None) -> Iterator[tuple[str, str]]:
    if forwards:
        yield title, " to ".join(dict.fromkeys(map(_forward, (forwards.first, forwards.last))))
    if forwards and forwards.curve:
        first, last = forwards.first.pillar, forwards.last.pillar
        read = [each for each in forwards.curve if first and last and first <= each.start <= last]
        prices = [f"{each.delivery} {each.price:.6g}{_implied_by(each)}" for each in read]
        yield f"{title}, built", _first_few(prices, _MOST_PIECES)
    if forwards and forwards.reconciled:
        moved = [f"{each.delivery} {each.quoted:.10g} as {each.price:.7g}" for each in forwards.reconciled]
        yield f"{title}, within a tick", _first_few(moved, _MOST_PIECES)


def _implied_by(piece: PieceUsed) -> str:
    return f" (from {piece.implied_by})" if piece.implied_by else ""


def _first_few(texts: list[str], most: int, count: int | None = None) -> str:
    more = (count or len(texts)) - min(most, len(texts))
    return "; ".join([*texts[:most], *([f"and {more:,} more"] if more else [])])


def _surface(fit: Calibration) -> Iterator[tuple[str, str]]:
    unused = f"; {fit.unused:,} gave no volatility" if fit.unused else ""
    yield "Surface", f"{fit.quotes:,} quotes repriced to within {100 * fit.max_error:.2f} points{unused}"
    if fit.moved_count:
        moved = [
            f"{each.strike:.6g} at {each.date or f'{each.time:.4g} y'} from {each.quoted:.2%} to {each.fitted:.2%}"
            for each in fit.moved or ()
        ]
        yield "Quotes moved", f"{fit.moved_count:,}: {_first_few(moved, _MOST_MOVED, fit.moved_count)}"


def _forward(forward: ForwardUsed) -> str:
    pillar = f" (pillar {forward.pillar})" if forward.pillar else ""
    return f"{forward.value:.6g} for {forward.date or f'{forward.time:.4g} y'}{pillar}"


def _tables(result: Result) -> Iterator[str]:
    yield from plan_lines(result.exercise)
    if result.periods:
        yield "Periods, on average"
        yield from map(_period, result.periods)
    for name, buckets in (result.buckets or {}).items():
        yield f"{_title(name)} by pillar"
        for bucket in buckets:
            hedge = _hedge(bucket) if len(buckets) > 1 or bucket.forward_hedge else ""
            pillar = str(bucket.delivery or bucket.date or f"{bucket.time:.4g} y")
            yield f"  {pillar:<11} {_estimate(Estimate(value=bucket.value, std_error=bucket.std_error))}{hedge}"
    if result.distribution:
        yield from _distribution(result.distribution)
    if result.known_scenarios:
        yield "Scenarios: price, and its change"
    for number, each in enumerate(result.known_scenarios, 1):
        change = _estimate(Estimate(value=each.change, std_error=each.std_error))
        yield f"  {printable(each.label or str(number)):<11} {_rounded(each.price, each.std_error)}, {change}"
    if result.exercise.boundary:
        yield "The boundary at every date is in the output of --json."


def _distribution(cash: Distribution) -> Iterator[str]:
    if not cash.paths:
        yield f"The discounted cash is certain: {cash.mean:.8g}"
        return
    yield f"Discounted cash, unhedged, on {cash.paths:,} paths"
    yield f"  {'Mean':<12}{_estimate(Estimate(value=cash.mean, std_error=cash.std_error))}"
    yield f"  {'Deviation':<12}{_rounded(cash.std_dev, cash.std_error)}"
    for chance, value in cash.quantiles.items():
        yield f"  {float(chance):<12.0%}{_rounded(value, cash.std_error)}"


def _period(period: PeriodResult) -> str:
    limits = f"min {period.min:,.12g}" + ("" if period.max is None else f", max {period.max:,.12g}")
    parts = [f"take {period.expected_take:,.7g} ({limits})"]
    if period.taken:
        parts.append(f"of which {period.taken:,.12g} is taken")
    if period.shortfall_probability:
        parts.append(f"short by {period.expected_shortfall:,.4g}, with a chance of {period.shortfall_probability:.1%}")
    others = {
        "mean strike": period.mean_strike,
        "make-up": period.make_up_balance,
        "carry-forward": period.carry_forward_balance,
    }
    parts += [f"{name} {value:,.6g}" for name, value in others.items() if value is not None]
    return f"  {period.start} to {period.end}  {'; '.join(parts)}"


def _hedge(bucket: Bucket) -> str:
    if not bucket.hedge:
        return ""
    error = bucket.hedge_std_error or 0
    forwards = (
        "" if bucket.forward_hedge is None else f" in futures, or {_rounded(bucket.forward_hedge, error)} in forwards"
    )
    return f", hedge {_estimate(Estimate(value=bucket.hedge, std_error=error))}{forwards}"


def _estimate(estimate: Estimate) -> str:
    value, error = estimate.value, estimate.std_error
    return f"{_rounded(value, error)} ± {_rounded(error, error)}" if error else _rounded(value, error)


def _rounded(value: float, error: float) -> str:
    """Round a value to the second significant digit of its standard error."""
    return f"{value:.{max(1 - math.floor(math.log10(error)), 0)}f}" if error >= 1e-8 else f"{value:.8g}"

"""A result, for a person at a terminal."""

import math

from snell.spec.result import Estimate, Result


def printable(text: str) -> str:
    """Users' text, without the control characters that a terminal would obey."""
    return "".join(each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in text)


def summarise(result: Result) -> str:
    interval, run = result.interval, result.run
    width = f", {(interval.high - interval.low) / abs(result.price):.2%} wide" if result.price else ""
    ends = " to ".join(_rounded(end, result.upper.std_error) for end in (interval.low, interval.high))
    paths = f"{run.training_paths:,} training and {run.pricing_paths:,} pricing paths"
    lines = {
        "Price": _estimate(Estimate(value=result.price, std_error=result.std_error)),
        "Lower bound": _estimate(result.lower),
        "Upper bound": _estimate(result.upper),
        "95% interval": ends + width + ("" if result.converged else " (not converged)"),
        **{name.replace("_", " ").capitalize(): _estimate(greek) for name, greek in (result.greeks or {}).items()},
        **({"Continuous": _estimate(result.continuous)} if result.continuous else {}),
        "Run": f"{run.engine}, {paths}, {run.seconds:.2f} s",
    }
    title = [printable(result.label)] if result.label else []
    warnings = [f"Warning: {warning.message}" for warning in result.warnings]
    return "\n".join([*title, *(f"{name:<14}{text}" for name, text in lines.items()), *warnings])


def _estimate(estimate: Estimate) -> str:
    value, error = estimate.value, estimate.std_error
    return f"{_rounded(value, error)} ± {_rounded(error, error)}" if error else _rounded(value, error)


def _rounded(value: float, error: float) -> str:
    """To the second digit of the standard error."""
    return f"{value:.{max(1 - math.floor(math.log10(error)), 0)}f}" if error >= 1e-8 else f"{value:.8g}"

"""A calibration's result, for a person at a terminal."""

from snell.spec.answers.fit import CalibrationResult, FittedParameter
from snell_service.cli.summary import printable


def summarise_fit(result: CalibrationResult) -> str:
    rows = [("Parameter", "Value", "95% range")]
    rows += [(name, f"{each.value:.5g}", _range(each)) for name, each in result.fit.parameters.items()]
    names, values = (max(len(row[column]) for row in rows) for column in (0, 1))
    lines = [
        *([result.label] if result.label else []),
        *(f"{name:<{names}}  {value:>{values}}  {span}" for name, value, span in rows),
        f"{errors_of(result)}. Fitted in {result.seconds:.2f} s.",
        *(f"Warning: {each.message}" for each in result.warnings),
    ]
    return printable("\n".join(lines))


def errors_of(result: CalibrationResult) -> str:
    fit = result.fit
    errors = f"{100 * fit.rms_error:.2f} points of volatility (root mean square), and at most {100 * fit.max_error:.2f}"
    return f"The error over {len(fit.quotes):,} quotes is {errors}"


def _range(parameter: FittedParameter) -> str:
    if parameter.status == "fixed":
        return "fixed"
    remark = {"determined": "", "undetermined": " (not determined)", "at_bound": " (at its bound)"}[parameter.status]
    return f"{parameter.low:.4g} to {parameter.high:.4g}{remark}"

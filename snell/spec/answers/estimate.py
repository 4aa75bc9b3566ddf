"""A figure with its error."""

from snell.spec.answers.record import Record


class Estimate(Record):
    value: float
    """The estimate."""
    std_error: float
    """Its standard error."""

"""The error of a command that stops early, with an exit code of its own."""

from typing import TYPE_CHECKING

from snell.errors import SnellError

if TYPE_CHECKING:
    from snell.spec.answers.totals import BatchRows


class StoppedError(SnellError):
    """The command stopped before its work ended. `rows` are those of a batch that it cancelled."""

    def __init__(self, message: str, exit_code: int, rows: "BatchRows | None" = None) -> None:
        super().__init__(message)
        self.exit_code, self.rows = exit_code, rows

"""The `snell` command. Each command imports what it needs only when it runs, so the API never loads numba."""

import atexit
import gc
from collections import UserDict
from pkgutil import resolve_name
from typing import Any

import click

from snell.errors import InvalidRequestError, ServiceError, SnellError
from snell.version import __version__
from snell_service.cli.loading import loading
from snell_service.cli.stopped import StoppedError

_MODULES = {
    **dict.fromkeys(("serve", "api", "worker"), "serving"),
    "price": "pricing",
    "batch": "batch",
    "calibrate": "calibrate",
    "compile": "compiling",
    "examples": "examples",
}


class _OnDemand(UserDict[str, Any]):
    """The commands by name. Each is loaded from its module when it is looked up."""

    def __getitem__(self, name: str) -> Any:
        with loading():
            return resolve_name(f"{__name__}.{self.data[name]}:{name}")


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except StoppedError as error:
            _complain(str(error))
            ctx.exit(error.exit_code)
        except SnellError as error:
            request = f" (request {error.request_id})" if isinstance(error, ServiceError) and error.request_id else ""
            _complain(f"Error: {error}{request}")
            ctx.exit(2 if isinstance(error, InvalidRequestError) else 1)


def _complain(message: str) -> None:
    from snell_service.cli.summary import printable

    click.echo(printable(message), err=True)


@click.group(cls=_Commands, commands=_OnDemand(_MODULES), context_settings={"show_default": True})
@click.version_option(__version__, prog_name="snell")
def main() -> None:
    """Prices options with early exercise on moving averages, with a lower and an upper bound.

    The exit code is 0 if there is a result, even one that has not converged. It is 1 if a job or any row failed, or the
    service could not be reached; 2 for invalid input; 124 after --timeout; 130 for Ctrl-C in a batch; and 143 for
    SIGTERM.
    """
    atexit.register(gc.freeze)  # the garbage collection at exit is slower than most pricings, because of numba

"""The `snell` command. Each command imports what it needs only when it runs, so the API never loads numba."""

import atexit
import gc
from typing import Any

import click

from snell.errors import InvalidRequestError, ServiceError, SnellError
from snell.version import __version__
from snell_service.cli.batch import batch
from snell_service.cli.calibrate import calibrate
from snell_service.cli.pricing import price
from snell_service.cli.remote import StoppedError
from snell_service.cli.serving import api, serve, worker
from snell_service.cli.summary import printable


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except StoppedError as error:
            click.echo(printable(str(error)), err=True)
            ctx.exit(error.exit_code)
        except SnellError as error:
            request = f" (request {error.request_id})" if isinstance(error, ServiceError) and error.request_id else ""
            click.echo(printable(f"Error: {error}{request}"), err=True)
            ctx.exit(2 if isinstance(error, InvalidRequestError) else 1)


@click.group(
    cls=_Commands, commands=[serve, api, worker, price, batch, calibrate], context_settings={"show_default": True}
)
@click.version_option(__version__, prog_name="snell")
def main() -> None:
    """Prices options with early exercise on moving averages, with a lower and an upper bound."""
    atexit.register(gc.freeze)  # the garbage collection at exit is slower than most pricings, because of numba

"""`snell compile`."""

import click

from snell.errors import SnellError


@click.command("compile")
def compile() -> None:
    """Compile every pricing kernel now, so that no later start or job waits. An image's build does this."""
    from snell.pricing.warm_up import warm_up
    from snell.runtime.kernels import COMPILING, cache_folder

    if (folder := cache_folder()) is None:
        raise SnellError("No folder for the kernels can be written; set SNELL_CACHE_DIR to a writable one")
    warm_up(lambda: click.echo(COMPILING, err=True))
    click.echo(f"The kernels are in {folder}")

"""`snell examples`."""

import shutil
from pathlib import Path

import click

from snell.errors import SnellError
from snell_service.inputs.presets import FOLDER


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default="examples")
def examples(folder: Path) -> None:
    """Copy the manual's example requests and books into FOLDER, which is `examples` by default.

    A file that is there already is left as it is.
    """
    copies = {path: folder / path.relative_to(FOLDER) for path in FOLDER.rglob("*") if path.is_file()}
    new = {path: copy for path, copy in copies.items() if not copy.exists()}
    try:
        for path, copy in new.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    except OSError as error:
        raise SnellError(f"{folder} cannot be written ({error.strerror}); name another folder") from None
    click.echo(f"Copied {len(new)} of {len(copies)} examples to {folder}")

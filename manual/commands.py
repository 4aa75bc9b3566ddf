"""The `snell` command, from its own help."""

import re

import click

from manual.markdown import page, paragraphs, table
from snell_service.cli import main

_VARIABLES = """Each option of `serve`, `api` and `worker` is also an environment variable: `--data-dir` is
`SNELL_DATA_DIR`. `SNELL_OWNER_KEYS`, `SNELL_API_KEYS` and `SNELL_CACHE_DIR` are [variables
only](operations.md#settings)."""


def commands() -> str:
    sections, listed = [], dict[tuple[str, ...], str]()
    for name in ("price", "batch", "calibrate", "examples", "compile", "serve", "api", "worker"):
        context = click.Context(command := main.commands[name], info_name=f"snell {name}", show_default=True)
        records = (each.get_help_record(context) for each in command.params if isinstance(each, click.Option))
        rows = [(f"`{flag}`", _without_variable(text)) for flag, text in filter(None, records)]
        own = [row for row in rows if listed.setdefault(row, name) == name]
        shared = [f"{row[0].split()[0].rstrip('`')}`" for row in rows if row not in own]
        usage = " ".join(each for each in command.collect_usage_pieces(context) if each != "[OPTIONS]")
        sections += [f"## `{f'snell {name} {usage}'.strip()}`", paragraphs(command.help)]
        sections += [
            table(["Option", "Meaning"], own) if own else "",
            f"As above: {', '.join(shared)}." if shared else "",
        ]
    assert len([each for each in sections if each.startswith("## ")]) == len(main.commands)
    return page("Commands", paragraphs(main.help), _VARIABLES, *sections)


def _without_variable(text: str) -> str:
    return re.sub(r"\s*\[\]", "", re.sub(r"env var: SNELL_(?!API_KEY)\w+(; )?", "", text))

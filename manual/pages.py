"""The generated pages, by their files' names."""

from pathlib import Path

from manual import columns, commands, fields, library, limits, service
from manual.markdown import page, table
from snell.spec.answers import warning_codes
from snell_service.api.app import create_app
from snell_service.api.settings import ApiSettings

FOLDER = Path(__file__).parents[1] / "docs/reference"


def pages() -> dict[str, str]:
    document = create_app(ApiSettings(redis_url="redis://localhost")).openapi()  # nothing connects before it serves
    return {
        **fields.pages(document["components"]["schemas"]),
        "http.md": service.routes(document),
        "metrics.md": service.metrics(),
        "commands.md": commands.commands(),
        "python.md": library.library(),
        "columns.md": columns.columns(),
        "limits.md": limits.limits(),
        "warnings.md": _warnings(),
    }


def _warnings() -> str:
    groups = {
        "About the inputs": warning_codes.OF_INPUTS,
        "About the precision": warning_codes.OF_PRECISION,
        "From a calibration": warning_codes.OF_CALIBRATIONS,
        "From reading a book": warning_codes.OF_BOOKS,
        "From a book's totals": warning_codes.OF_TOTALS,
    }
    return page(
        "Warnings",
        "A warning has a `code` for programs, and a `message` that says what was assumed and what to change.",
        *(
            f"## {title}\n\n" + table(["Code", "Meaning"], ([f"`{code}`", meaning] for code, meaning in group.items()))
            for title, group in groups.items()
        ),
    )

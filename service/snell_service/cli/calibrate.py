"""`snell calibrate`."""

import datetime as dt
import math
from pathlib import Path
from typing import Any, get_args

import click

from snell_service.books.cells import DateOrder, Decimal
from snell_service.cli.terminal import api_key_option, encoding_option, idempotency_key_option, timeout_option


def _number(text: str) -> float:
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise click.BadParameter(f"{text!r} is not a number; write one such as 0.03 or 3%")
    return value


def _amount(_: click.Context, __: click.Parameter, text: str | None) -> float | None:
    return None if text is None else _number(text)


def _date(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    try:
        return text and dt.date.fromisoformat(text).isoformat()
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a date; write year-month-day, such as 2027-03-04") from None


def _pairs(_: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    pairs = {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts)}
    if len(pairs) < len(texts) or not all(pairs.values()):
        raise click.BadParameter(f"Write each as {option.metavar}, and name each only once")
    return pairs


def _parameters(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any] | None:
    def value(text: str) -> float | dict[str, float]:
        low, is_range, high = text.partition(":")
        return {end: _number(each) for end, each in (("min", low), ("max", high)) if each} if is_range else _number(low)

    return {name: value(text) for name, text in _pairs(context, option, texts).items()} or None


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.File("rb"))
@click.option("--type", type=click.Choice(["heston", "bates", "multi_factor"]), help="The model to fit.")
@click.option("--spot", metavar="PRICE", callback=_amount, help="The share's price today.")
@click.option("--rate", metavar="RATE", callback=_amount, help="The risk-free zero rate, such as 0.03 or 3%.")
@click.option("--dividend-yield", metavar="RATE", callback=_amount, help="The share's yield.")
@click.option("--date", "valuation_date", metavar="DATE", callback=_date, help="The day of the quotes.")
@click.option("--forward", metavar="PRICE|FILE", help="For multi_factor: a price, or a table of `delivery, price`.")
@click.option("--factors", type=int, help="For multi_factor: 1 to 3.  [default: 2]")
@click.option("--seasonal", is_flag=True, help="For multi_factor: the last factor moves winter against summer.")
@click.option("--since", metavar="DATE", callback=_date, help="Use no past price before this day.")
@click.option(
    "--fix",
    "parameters",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_parameters,
    help="Fix a parameter, as in reversion=2, or bound it, as in reversion=0.5:4. May be repeated.",
)
@click.option("--max-seconds", metavar="SECONDS", callback=_amount, help="The time limit.  [default: 60]")
@click.option("--ignore", metavar="COLUMN", multiple=True, help="Leave a column out. May be repeated.")
@click.option("--only", metavar="COLUMN=VALUE", multiple=True, callback=_pairs, help="Read only such rows.")
@click.option("--out", type=Path, help="Write the model here as JSON, for `snell price --model` and for books.")
@click.option("--plot", type=Path, help="Draw the fit against the quotes here: .png, .svg or .pdf.")
@click.option("--json", "as_json", is_flag=True, help="Print the whole result as JSON.")
@click.option("--print-request", is_flag=True, help="Print the request as JSON, and fit nothing.")
@click.option("--url", help="Fit on this service, not in this process.")
@api_key_option
@idempotency_key_option
@timeout_option
@encoding_option
@click.option("--decimal", type=click.Choice(get_args(Decimal)), help="The decimal mark, if 1,234 is ambiguous.")
@click.option("--date-order", type=click.Choice(get_args(DateOrder)), help="If 03/04/2027 is ambiguous.")
def calibrate(**options: Any) -> None:
    """Fit a model to the quotes or past prices in FILES, which are CSV or .xlsx, or to one request in JSON.

    Each file or sheet holds one table, which is known by its headings. Beside a request in JSON, an option replaces the
    request's field. Cash dividends and other day counts need JSON.
    """
    from snell_service.cli.fitting import fit

    fit(**options)

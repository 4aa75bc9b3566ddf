"""Draws a fitted model's volatilities against the quotes. matplotlib is optional, and is loaded only to draw."""

import math
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from snell.errors import SnellError
from snell.spec.answers.fit import CalibrationResult, FittedQuote
from snell_service.cli.fit_summary import errors_of

_FORMATS = (".png", ".svg", ".pdf")
_MOST_PANELS = 12


def check_drawable(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise SnellError("Give --plot a name that ends in .png, .svg or .pdf")
    if not find_spec("matplotlib"):
        raise SnellError("--plot needs matplotlib, which is Snell's extra `plot`; run `pip install matplotlib`")


def draw(result: CalibrationResult, path: Path) -> None:
    from matplotlib.figure import Figure

    panels = _panels(result.fit.quotes)
    shown, title = list(panels), errors_of(result)
    if len(shown) > _MOST_PANELS:
        shown = [shown[round(place * (len(shown) - 1) / (_MOST_PANELS - 1))] for place in range(_MOST_PANELS)]
        title += f". {len(shown)} of {len(panels)} expiries are shown"
    across = max(min(len(shown), 2), min(math.ceil(math.sqrt(len(shown))), 4))
    down = math.ceil(len(shown) / across)
    figure = Figure(figsize=(max(3.6 * across, 9), max(2.8 * down, 4.5)), layout="constrained")
    figure.suptitle(title, fontsize=11)
    figure.supylabel("Volatility, %")
    for place, name in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, place, title=name)
        _draw_panel(axes, panels[name])
        if place == 1:
            axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def _panels(quotes: list[FittedQuote]) -> dict[str, list[FittedQuote]]:
    """The quotes by title: a share's by expiry, and a commodity's by where they came from."""
    panels = defaultdict(list)
    for quote in sorted(quotes, key=lambda each: (each.time, each.strike or 0)):
        if quote.strike is None:
            name = "Options on futures" if quote.kind == "option" else "Past prices"
        else:
            name = str(quote.date or f"{quote.time:.4g} years")
        panels[name].append(quote)
    return panels


def _draw_panel(axes: Any, quotes: list[FittedQuote]) -> None:
    places, first = [each.strike or each.time for each in quotes], quotes[0]
    spreads = [(place, each.bid, each.ask) for place, each in zip(places, quotes, strict=True)]
    if sides := [(place, 100 * bid, 100 * ask) for place, bid, ask in spreads if bid and ask]:
        axes.vlines(*zip(*sides, strict=True), color="0.7", label="Bid to ask")
    size, label = 4 if len(quotes) < 50 else 1.5, "Quoted" if first.kind == "option" else "Measured"
    axes.plot(places, [100 * each.quote for each in quotes], "o", color="black", markersize=size, label=label)
    axes.plot(places, [100 * each.model for each in quotes], "-" if len(quotes) > 1 else "x", label="Model")
    axes.set_xlabel("Strike" if first.strike else f"Years to {'expiry' if first.kind == 'option' else 'delivery'}")
    axes.grid(alpha=0.25)

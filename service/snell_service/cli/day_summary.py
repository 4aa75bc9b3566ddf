"""What `snell batch --previous` says of the book's change."""

from collections.abc import Iterator

from snell.spec.answers.day import Day
from snell_service.books.previous.wording import KIND_NAMES, heading_of, lines_of, name_of

_LISTED = 20  # trades of each kind


def day_lines(day: Day) -> Iterator[str]:
    for total in day.items:
        yield f"{heading_of(day)}{f', in {total.currency}' if total.currency else ''}:"
        lines = [(line, f"{round(line.amount.value, 2) + 0.0:,.2f}") for line in lines_of(total)]
        width = max(len(figure) for _, figure in lines)
        for line, figure in lines:
            name = f"{'  ' if line.role == 'part' else ''}{line.name}"
            count = "" if line.trades is None else f"  ({line.trades:,} trade{'' if line.trades == 1 else 's'})"
            yield f"  {name:<26}{figure:>{width}} ± {line.amount.uncertainty:,.2f}{count}"
    if not day.items:
        yield "The books have no quantities, so their change is not summed. --report shows each trade's."
    for kind, title in KIND_NAMES.items():
        trades = [trade for trade in day.trades if trade.kind == kind]
        for trade in trades[:_LISTED]:
            amount = f"{round(trade.change.value, 2) + 0.0:+,.2f} {trade.currency or ''}".rstrip()
            amount = f"value {amount}" + (f", cash {round(trade.cash.value, 2) + 0.0:+,.2f}" if trade.cash else "")
            yield f"{title}: trade {name_of(trade)} ({amount}){f': {trade.detail}' if trade.detail else ''}"
        if len(trades) > _LISTED:
            yield f"{title}: {len(trades) - _LISTED:,} more trades, which --report lists."
    warned = [(trade, warning) for trade in day.trades for warning in trade.warnings]
    for trade, warning in warned[:_LISTED]:
        yield f"Warning: trade {name_of(trade)} in the previous book: {warning.message}"
    if len(warned) > _LISTED:
        yield f"The previous book has {len(warned) - _LISTED:,} more warnings, which --report lists."

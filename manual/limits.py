"""The limits on a request, from the constants that enforce them."""

from manual.markdown import page, table
from snell.spec import limits as most
from snell.spec.market.equity import MAX_JUMPS
from snell_service.inputs import limits as sent

_MIB = 2**20


def limits() -> str:
    rows = {
        "A body": f"{sent.JOB_BYTES // _MIB} MiB for a job or a calibration, "
        f"and {sent.BATCH_BYTES // _MIB} MiB for a batch",
        "Rows in a batch": f"{sent.BATCH_ROWS:,}",
        "A workbook": f"{sent.WORKBOOK_BYTES // _MIB} MiB unpacked, and {sent.WORKBOOK_CELLS:,} cells",
        "Values that a book's rows take from tables": f"{sent.TABLE_VALUES:,} in all",
        "JSON nesting": f"{most.NESTING} levels",
        "A label": f"{most.LABEL:,} characters",
        "Steps": f"{most.STEPS:,}. `continuous` needs room for four times the steps and the window",
        "Years to expiry": f"{most.YEARS:g}",
        "Window plus lag": f"{most.SPAN:,} fixings",
        "Past fixings": f"{most.PAST_FIXINGS:,} in a list, or a history of {most.HISTORY:,} days",
        "Reset levels": f"{most.RESET_LEVELS}",
        "A swing": f"{most.EXERCISES:,} counted exercises; {most.PERIODS} periods, {most.PERIOD_DEPTH} deep; "
        f"{most.INDICES} indices",
        "A store": f"{most.RATCHETS} ratchets for each rate; {most.DATED_TERMS:,} limits or outages; "
        f"{most.DAYS_OF_GAS:,} days of its largest rate",
        "A curve": f"{most.CURVE_POINTS:,} pillars, {most.FORWARD_QUOTES:,} forward quotes, "
        f"or {most.BUCKETS:,} buckets",
        "A surface": f"{most.SURFACE_TIMES} expiries of {most.SURFACE_STRIKES} strikes, "
        f"or {most.SURFACE_QUOTES:,} quotes",
        "Dividends": f"{most.DIVIDENDS}",
        "Expected jumps up to expiry": f"{MAX_JUMPS}",
        "Prices": "10⁻⁹ to 10¹²",
        "Rate × years": f"±{most.TOTAL_RATE:g}",
        "Volatility × √years": f"{most.TOTAL_DEVIATION:g}",
        "Decay × years": f"{most.TOTAL_DECAY:,g}",
        "Scenarios": f"{most.SCENARIOS}",
        "Paths": f"{most.TRAINING_PATHS:,} to train, and {most.PRICING_PATHS:,} to price",
        "A basis": f"{most.BASIS_FUNCTIONS:,} functions in one regression; {most.CELLS:,} cells; "
        f"cells × functions² within {most.BASIS_FUNCTIONS:,}²",
        "Laguerre order": f"{most.LAGUERRE_ORDER}",
        "`max_seconds`": f"{most.SECONDS:,g}",
        "A job's estimated memory": f"{most.MEMORY // 2**30} GiB. A training path costs about 20 bytes a step, "
        "and pricing paths are streamed",
    }
    opening = (
        "Past one of these, the refusal names it. "
        "An operator sets [further limits](commands.md#snell-serve) on the queue, the store and uploads."
    )
    return page("Limits", opening, table(["What", "At most"], rows.items()))

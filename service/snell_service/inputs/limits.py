"""The most that one request may send or ask for."""

JOB_BYTES = 2 * 2**20
BATCH_BYTES = 32 * 2**20
BATCH_ROWS = 20_000
WORKBOOK_BYTES = 64 * 2**20  # unpacked
WORKBOOK_CELLS = 2_000_000
TABLE_VALUES = 4_000_000  # summed over a book's rows, since each stores its own copy of a table that it names
WAIT_SECONDS = 60

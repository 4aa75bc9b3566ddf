"""The most that one request may send or ask for. docs/operations.md lists these under "Limits"."""

JOB_BYTES = 2 * 2**20
BATCH_BYTES = 32 * 2**20
BATCH_ROWS = 20_000
WORKBOOK_BYTES = 64 * 2**20  # unpacked
WORKBOOK_CELLS = 2_000_000
WAIT_SECONDS = 60

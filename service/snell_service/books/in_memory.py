"""Writes a workbook without touching the disk.

openpyxl passes each sheet through a temporary file, which a container with a read-only root cannot make. Here each
sheet is compressed straight into the archive, so memory holds only the finished file.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl
from openpyxl.worksheet._writer import WorksheetWriter
from openpyxl.writer.excel import ExcelWriter


class InMemoryWorkbook:
    def __init__(self) -> None:
        self._book, self._out = openpyxl.Workbook(write_only=True), io.BytesIO()
        self._archive = ZipFile(self._out, "w", ZIP_DEFLATED)

    @contextmanager
    def sheet(self, title: str, freeze_panes: str, prepare: Callable[[Any], None] | None = None) -> Iterator[Any]:
        """A new sheet to `append` rows to. Only one may be open at a time.

        `prepare` sets whatever is written ahead of the rows, such as the widths of the columns.
        """
        sheet = self._book.create_sheet(title)
        sheet.freeze_panes = freeze_panes
        if prepare:
            prepare(sheet)
        sheet._id = len(self._book.worksheets)  # its path has this number, which openpyxl would set only on saving
        with self._archive.open(sheet.path.lstrip("/"), "w") as file:
            sheet._writer = WorksheetWriter(sheet, file)
            sheet._writer.write_top()
            try:
                yield sheet
            finally:
                sheet.close()

    def finish(self) -> bytes:
        _AllButSheets(self._book, self._archive).save()
        return self._out.getvalue()


class _AllButSheets(ExcelWriter):
    def write_worksheet(self, ws: Any) -> None:
        """The sheet is in the archive already, and has no drawings, so it only needs listing."""
        ws._drawing, ws._rels = None, ws._writer._rels
        self.manifest.append(ws)

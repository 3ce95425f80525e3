"""Excel workbooks, with a table on each sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import iterparse

from ddpop.data.files.frames import to_cell
from ddpop.data.files.header import Row, rows_table
from ddpop.data.files.table import Cell, RawTable
from ddpop.data.files.text import read_bytes
from ddpop.data.limits import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_WORKBOOK_BYTES, check_limit
from ddpop.data.options import Reading
from ddpop.errors import DataError

# A zip archive, and the container of Excel 97 and of workbooks with a password.
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Workbook:
    """An open .xlsx file. A formula counts as the value that Excel last showed for it."""

    def __init__(self, path: Path) -> None:
        import openpyxl

        self.name = path.name
        raw = read_bytes(path)
        with self._reading():
            self._parts = zipfile.ZipFile(io.BytesIO(raw))
            unpacked = sum(part.file_size for part in self._parts.infolist())
            check_limit(self.name, unpacked, MAX_UNPACKED_WORKBOOK_BYTES, "bytes once unpacked")
            self._book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            # Programs that cannot calculate write 0 for each formula, and leave this request.
            settings = self._parts.read("xl/workbook.xml")
            self._awaits_calculation = bool(re.search(b'fullCalcOnLoad="(1|true)"', settings))
        self.sheets: list[str] = [sheet.title for sheet in self._book.worksheets]

    def table(self, sheet: str, reading: Reading) -> RawTable:
        source = f"{self.name}, sheet '{sheet}'"
        with self._reading():
            merged = list(self._merged_ranges(sheet, source))
            rows = dict(self._rows(sheet, source))
        width = max(map(len, rows.values()), default=0)
        check_limit(source, width * len(rows), MAX_CELLS, "cells")
        rows = {number: cells + [""] * (width - len(cells)) for number, cells in rows.items()}
        last = max(rows, default=0)
        for left, top, right, bottom in merged:
            if top in rows and left <= width:
                is_title = sum(cell != "" for cell in rows[top]) == 1
                span = 1 if is_title else min(right, width) - left + 1
                for cells in filter(None, map(rows.get, range(top, min(bottom, last) + 1))):
                    cells[left - 1 : left - 1 + span] = [rows[top][left - 1]] * span
        table = rows_table(rows.items(), source, reading)
        if self._book[sheet].sheet_state != "visible":
            table.warn("this sheet is hidden, but is used. Unhide it, or rename it if it is old.")
        return table

    def is_empty(self, sheet: str) -> bool:
        with self._reading():
            return not any(self._rows(sheet, self.name))

    def _rows(self, sheet: str, source: str) -> Iterator[Row]:
        self._book[sheet].reset_dimensions()  # a wrongly stated size would cut the table short
        size = 0
        for number, row in enumerate(self._book[sheet].rows, 1):
            size += len(row)
            check_limit(source, size, MAX_CELLS, "cells")
            check_limit(source, number, MAX_ROWS, "rows")
            cells = [_shown(cell) for cell in row]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield number, cells

    def _merged_ranges(self, sheet: str, source: str) -> Iterator[Any]:
        """openpyxl streams neither these nor the formulas behind values, which are checked too."""
        from openpyxl.utils import range_boundaries

        for _, element in iterparse(self._parts.open(self._book[sheet]._worksheet_path)):
            space, _, tag = element.tag.rpartition("}")
            if tag == "mergeCell":
                yield range_boundaries(element.get("ref"))
            elif tag == "c" and element.find(f"{space}}}f") is not None:
                value = element.findtext(f"{space}}}v")
                is_absent = value is None or (not value and element.get("t") != "str")
                if is_absent or (value in ("", "0") and self._awaits_calculation):
                    raise DataError(
                        f"{source}: the formula in {element.get('r')} has never been calculated. "
                        "Open the workbook in a spreadsheet program and save it."
                    )
            elif tag == "row":
                element.clear()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, never values
                yield
        except DataError:
            raise
        except Exception as error:  # openpyxl has no error class of its own for damage
            raise DataError(
                f"{self.name} cannot be read as an .xlsx workbook ({error}). It is damaged, has a "
                "password, or is in another format such as .xls or .ods. Save it as .xlsx or CSV."
            ) from None


def _shown(cell: Any) -> Cell:
    value = to_cell(cell.value)
    # The format 0000000 is how Excel users keep the leading zeros of histories.
    if isinstance(value, int) and 0 <= value < 10**15 and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    return value

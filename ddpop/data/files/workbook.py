"""Excel workbooks, with a table on each sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ddpop.data import names
from ddpop.data.files.frames import to_cell
from ddpop.data.files.header import Row, rows_table
from ddpop.data.files.table import Cell, Table, padded_texts
from ddpop.data.files.text import read_bytes
from ddpop.data.limits import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_WORKBOOK_BYTES, check_limit
from ddpop.errors import DataError

# A zip archive, and the container of Excel 97 and of workbooks with a password.
SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Workbook:
    """An open .xlsx file. A formula counts as the value that Excel last showed for it."""

    def __init__(self, path: Path) -> None:
        import openpyxl

        self.name = path.name
        self._padded: dict[str, set[str]] = {}
        raw = read_bytes(path)
        with self._reading():
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
            check_limit(self.name, unpacked, MAX_UNPACKED_WORKBOOK_BYTES, "bytes once unpacked")
            self._values, self._formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
        self.sheets: list[str] = [sheet.title for sheet in self._values.worksheets]

    def table(self, sheet: str) -> Table:
        source = f"{self.name}, sheet '{sheet}'"
        with self._reading():
            rows = list(self._rows(sheet, source))
        width = max((len(cells) for _, cells in rows), default=0)
        check_limit(source, width * len(rows), MAX_CELLS, "cells")
        table = rows_table(((n, cells + [""] * (width - len(cells))) for n, cells in rows), source)
        table.padded = self._padded.get(sheet, ())
        return table

    def only_table(self, name: str) -> Table:
        """The sheet that is named for this table, or else the only one that holds anything."""
        found = [sheet for sheet in self.sheets if names.table_named(sheet) == name]
        with self._reading():
            found = found or [sheet for sheet in self.sheets if any(self._rows(sheet, self.name))]
        if len(found) != 1:
            raise DataError(
                f"{self.name} needs one sheet named '{name}'. Its sheets are "
                f"{', '.join(self.sheets)}."
            )
        table = self.table(found[0])
        if others := [sheet for sheet in self.sheets if sheet != found[0]]:
            table.note(f"other sheets are not used for {name}: {', '.join(others)}")
        return table

    def _rows(self, sheet: str, source: str) -> Iterator[Row]:
        values, formulas = self._values[sheet], self._formulas[sheet]
        # Some programs state a wrong size, which would cut the table short.
        values.reset_dimensions()
        formulas.reset_dimensions()
        size = 0
        for number, (row, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
            size += len(row)
            check_limit(source, size, MAX_CELLS, "cells")
            check_limit(source, number, MAX_ROWS, "rows")
            for cell, entry in zip(row, written, strict=True):
                if entry.data_type == "f" and cell.value is None and cell.data_type == "n":
                    raise DataError(
                        f"{source}, row {number}: the formula in {entry.coordinate} has never "
                        "been calculated. Open the workbook in a spreadsheet program and save it."
                    )
            self._padded.setdefault(sheet, set()).update(padded_texts(cell.value for cell in row))
            cells = [_shown(cell) for cell in row]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield number, cells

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

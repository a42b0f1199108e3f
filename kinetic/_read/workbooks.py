"""Excel workbooks through openpyxl, and Parquet files through pyarrow."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from kinetic._extras import optional
from kinetic._interpret.sheet import Sheet, sheet_of, with_words_read
from kinetic._read.cells import is_number
from kinetic._read.damage import check_memory, parsing
from kinetic._read.text import Text
from kinetic._warnings import listing, warn

_PANDAS_INDEX = "__index_level_"


def is_workbook(path: Path) -> bool:
    with parsing("a .npz or .xlsx file"), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


def workbook_texts(path: Path) -> dict[str, Text]:
    """Return each worksheet that is not empty as text, so that one parser reads both."""
    openpyxl = optional("openpyxl", f"reading {path.name}")
    with parsing("an Excel workbook"), path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and charts
        with zipfile.ZipFile(file) as archive:
            check_memory(path.name, 4 * sum(entry.file_size for entry in archive.infolist()))
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {page.title: _text(page) for page in book.worksheets}
    return {title: Text.of(text) for title, text in sheets.items() if text.strip()}


def only_table(pages: dict[str, Text], path: Path) -> str:
    """Return the title of the one worksheet that is more than notes."""
    tables = [title for title in pages if _has_numbers(pages[title])] or list(pages)
    if len(tables) != 1:
        choices = listing([f'variable="{title}"' for title in pages])
        raise ValueError(f"choose a worksheet with one of {choices}" if pages else "it is empty")
    if others := [f'"{title}"' for title in pages if title not in tables]:
        warn(
            f'{path.name}: read the worksheet "{tables[0]}", and found no numbers in '
            f"{listing(others)}; pass variable= to choose a worksheet yourself"
        )
    return tables[0]


def _has_numbers(page: Text) -> bool:
    return any(is_number(cell) for line in page for cell in line.split("\t"))


def _text(page: Any) -> str:
    page.reset_dimensions()  # some programs state a wrong size
    text = io.StringIO()
    rows = page.iter_rows(values_only=True)
    csv.writer(text, delimiter="\t").writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> str:
    return "" if value is None else " ".join(str(value).split())


def parquet_sheet(path: Path) -> Sheet:
    parquet = optional("pyarrow.parquet", f"reading {path.name}")
    with parsing("a Parquet file"), parquet.ParquetFile(path) as file:
        check_memory(path.name, 16 * file.metadata.num_rows * file.metadata.num_columns)
        table = file.read()
        columns = [
            ("" if name.startswith(_PANDAS_INDEX) else name, _array(column))
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
    return with_words_read(sheet_of(sorted(columns, key=lambda column: column[0] != "")))


def _array(column: Any) -> Any:
    if hasattr(column.type, "value_type"):  # categories
        column = column.cast(column.type.value_type)
    return column.to_numpy()

"""Tables of numbers as instruments, spreadsheets and people write them: which rows are data, and what names them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from tvdd.arrays import Array
from tvdd.errors import InputError
from tvdd.io.formats.table import rows as text_rows
from tvdd.io.formats.table.numerals import is_missing, is_number, parse_column
from tvdd.io.formats.table.rows import BOM, SAMPLE_ROWS, SPREADSHEET_ERROR, Row
from tvdd.io.limits import check_memory

DAMAGED_NUMBER = re.compile(rf"^{SPREADSHEET_ERROR}|(^|\s)[-+~<>(]?\d+[.,]\d+")
WHOLE_NUMBER = re.compile(r"(^|\s)[-+~<>(]?\d+[-)]?($|\s)")
SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "mean", "average"}


@dataclass(frozen=True)
class Table:
    """`lines` is the whole text. `headings` are the rows above the data, and `rows` the data.

    The file has no heading for the first `unnamed` columns. Here they have empty ones, so that the rest line up.
    """

    lines: list[str]
    encoding: str
    bom: str
    delimiter: str
    headings: list[Row]
    rows: list[Row]
    numeric: list[int]
    unnamed: int
    notes: list[str]

    @property
    def names(self) -> list[str]:
        """The fullest heading: a title has fewer cells, and units come after the names."""
        width = len(self.rows[0].cells)
        headings = [[cell.strip() for cell in row.cells] for row in self.headings]
        fitting = [cells for cells in headings if len(cells) >= min(width, 2)]
        return max(fitting if width > 1 else fitting[::-1], key=lambda cells: sum(map(bool, cells)), default=[])

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.rows]

    def numbers(self, column: int) -> Array:
        return parse_column(self.cells(column), [row.start + 1 for row in self.rows], self.delimiter)[0]


def read_table(path: Path) -> Table:
    lines, encoding, bom = _read_lines(path)
    delimiter = text_rows.find_delimiter(lines)
    rows = list(text_rows.parse(lines, delimiter))
    last_filled = list(islice((row for row in reversed(rows) if not row.is_empty), SAMPLE_ROWS))[::-1]
    numeric = _numeric_columns(last_filled) or _numeric_columns(rows)
    if not numeric:
        raise InputError("it holds no column of numbers: save the signal with one number to a cell")
    first = _first_data_row(rows, numeric)
    first += _counts_columns(rows[first:][:2])
    headings, data = rows[:first], _without_summaries(rows[:first], rows[first:], numeric)
    _check_widths(data, headings)
    notes = _notes(rows, first, data)
    headings = headings or text_rows.commented_heading(lines[: data[0].start], delimiter)
    if unnamed := _unnamed_columns(headings, data):
        width = max(len(heading.cells) for heading in headings)
        headings = [h._replace(cells=[""] * unnamed + h.cells) if len(h.cells) == width else h for h in headings]
    if len(numeric) > 1 and _counts_rows(headings, data):
        numeric = numeric[1:]
    return Table(lines, encoding, bom, delimiter, headings, data, numeric, unnamed, notes)


def _read_lines(path: Path) -> tuple[list[str], str, str]:
    """The lines, their encoding and any byte-order mark, if memory can hold them as a table."""
    check_memory((path.stat().st_size,), np.dtype(np.uint8), text_rows.TEXT_COPIES)
    text, encoding = text_rows.decode(path.read_bytes())
    check_memory((len(text),), np.dtype(np.uint8), text_rows.expansion(text))
    return text_rows.split_lines(text.removeprefix(BOM)), encoding, BOM if text.startswith(BOM) else ""


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that mostly hold numbers, from the first row that has one."""
    numbers: Counter[int] = Counter()
    words: Counter[int] = Counter()
    for row in rows:
        for column, cell in enumerate(row.cells):
            if is_number(cell):
                numbers[column] += 1
            elif numbers[column] and not is_missing(cell):
                words[column] += 1
    return sorted(column for column in numbers if numbers[column] > words[column])


def _first_data_row(rows: Sequence[Row], numeric: Sequence[int]) -> int:
    """Where the data begins. A first row with a gap or a typing error must not pass for a heading."""

    def values(index: int) -> list[str]:
        cells = rows[index].cells
        return [cells[column].strip() if column < len(cells) else "" for column in numeric]

    def is_clean(index: int) -> bool:
        cells = values(index)
        return any(map(is_number, cells)) and all(is_number(cell) or is_missing(cell) for cell in cells)

    def is_flawed(index: int) -> bool:
        cells, under_heading = values(index), index > 0 and all(values(index - 1))
        if len(rows[index].cells) <= numeric[-1] or set(cells) - {""} == {"-"}:  # A title, or units of none.
            return False
        if all(map(is_missing, cells)):
            return index > 0 or rows[index].is_empty or any(cells)
        return any(DAMAGED_NUMBER.search(c) or (under_heading and WHOLE_NUMBER.search(c)) for c in cells)

    first = next(filter(is_clean, range(len(rows))), 0)
    while first > 0 and is_flawed(first - 1):
        first -= 1
    return first


def _counts_columns(rows: Sequence[Row]) -> bool:
    """Whether the first of two rows is 0, 1, 2... with none above the row names, as pandas heads an array."""
    if len(rows) < 2 or rows[1].cells[0].strip() != "0":
        return False
    numbers = list(map(str, range(len(rows[1].cells) - 1)))
    return bool(numbers) and rows[0].cells in (numbers, ["", *numbers])


def _counts_rows(headings: Sequence[Row], rows: Sequence[Row]) -> bool:
    """Whether the first column only numbers the rows, under no heading, as R and pandas write it."""
    start = rows[0].cells[0]
    if not headings or headings[-1].is_empty or headings[-1].cells[0].strip() or start not in ("0", "1"):
        return False
    return all(row.cells[0] == str(number) for number, row in enumerate(rows, int(start)))


def _unnamed_columns(headings: Sequence[Row], rows: Sequence[Row]) -> int:
    """How many cells the heading is short of. R and pandas leave out those above the row names."""
    heading = max((row.cells for row in headings), key=len, default=[])
    width = len(rows[0].cells)
    if heading and heading[-1].strip():  # The rows may end in a separator although the heading does not.
        while width > len(heading) and not any("".join(row.cells[width - 1 :]).strip() for row in rows):
            width -= 1
    # A single cell above many is a title.
    return max(0, width - len(heading)) if len(heading) > 1 or (heading and width == 2) else 0


def _without_summaries(headings: Sequence[Row], rows: list[Row], numeric: Sequence[int]) -> list[Row]:
    """The data without repeated headings, and without totals or a note at the end.

    A row of empty cells is missing data, unless it is a sheet's spacing: before a total, or at the end of a
    table that has such rows above its data too, or whose other rows have a label or a date.
    """
    repeated = [row.cells for row in headings if not row.is_empty]
    is_labelled = any(not is_missing(cell) for column, cell in enumerate(rows[0].cells) if column not in numeric)
    is_spaced = is_labelled or len(repeated) < len(headings)
    rows = [row for row in rows if row.cells not in repeated]
    while len(rows) > 1:
        label, *rest = rows[-1].cells
        is_note = len(rows[0].cells) > 1 and not "".join(rest).strip() and len(label.split()) > 2
        if not (is_note or label.strip(" :").lower() in SUMMARY_LABELS or (is_spaced and rows[-1].is_empty)):
            break
        is_spaced = True
        rows.pop()
    return rows


def _check_widths(rows: Sequence[Row], headings: Sequence[Row]) -> None:
    """A row with a cell too many has its numbers under the wrong names."""
    usual = Counter(len(row.cells) for row in rows if not row.is_empty).most_common(1)[0][0]
    width = max([usual, *(len(row.cells) for row in headings[-1:])])
    for row in rows:
        if "".join(row.cells[width:]).strip():
            raise InputError(
                f"line {row.start + 1} has {len(row.cells)} cells and the others {width}: "
                "put quotes around a cell that contains the separator"
            )


def _notes(rows: Sequence[Row], first: int, data: Sequence[Row]) -> list[str]:
    """Say which lines were taken, unless it is all of them but a plain heading."""
    plain = first == 0 or (first == 1 and not any(map(WHOLE_NUMBER.search, rows[0].cells)))
    if plain and len(rows) == first + len(data) and not data[-1].is_empty:
        return []
    ending = ", the last of them empty and so missing" if data[-1].is_empty else ""
    return [f"took {len(data)} rows of data from lines {data[0].start + 1} to {data[-1].stop}{ending}"]

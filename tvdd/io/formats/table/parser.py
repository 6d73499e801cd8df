"""Tables of numbers in text, as instruments, spreadsheets and people write them."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from tvdd.arrays import Array
from tvdd.errors import InputError
from tvdd.io.formats.table.numerals import is_missing, is_number, parse_column

# The longer marks come first: that of UTF-32 begins with that of UTF-16.
MARKED_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-8", "utf-16-le", "utf-16-be")
BOM = "\ufeff"
SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)
NO_DELIMITER = "\x1f"
COMMENT_MARKS = ("#", "%", "//", "```")
SAMPLE_ROWS = 200
SPREADSHEET_ERROR = r"\s*#(N/A|DIV/0!|NUM!|VALUE!|REF!|NAME\?)"
DAMAGED_NUMBER = re.compile(rf"^{SPREADSHEET_ERROR}|(^|\s)[-+~<>(]?\d+[.,]\d+")
WHOLE_NUMBER = re.compile(r"(^|\s)[-+~<>(]?\d+[-)]?($|\s)")
SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "mean", "average"}


class Row(NamedTuple):
    """The cells on ``lines[start:stop]``. A quoted cell may span lines."""

    start: int
    stop: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """`lines` is the whole text. `headings` are the rows above the data, and `rows` the data."""

    lines: list[str]
    encoding: str
    bom: str
    delimiter: str
    headings: list[Row]
    rows: list[Row]
    numeric: list[int]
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
    text, encoding = decode(path.read_bytes())
    lines = split_lines(text.removeprefix(BOM))
    delimiter = find_delimiter(lines)
    rows = list(parse(lines, delimiter))
    numeric = _numeric_columns(rows[-SAMPLE_ROWS:]) or _numeric_columns(rows)
    if not numeric:
        raise InputError("it holds no column of numbers: save the signal with one number to a cell")
    first = _first_data_row(rows, numeric)
    headings, data = rows[:first], _without_summaries(rows[:first], rows[first:])
    _check_widths(data, headings)
    notes = _notes(rows, first, data)
    if not headings:
        headings = _commented_heading(lines[: data[0].start], delimiter)
    bom = BOM if text.startswith(BOM) else ""
    return Table(lines, encoding, bom, delimiter, headings, data, numeric, notes)


def decode(data: bytes) -> tuple[str, str]:
    """The text and its encoding. An unknown code page garbles names at worst, and is written back as is."""
    for encoding in MARKED_ENCODINGS:
        if data.startswith(BOM.encode(encoding)):
            return data.decode(encoding), encoding
    if 4 * (start := data[:256]).count(0) > len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        return data.decode(encoding), encoding
    try:
        return data.decode(), "utf-8"
    except UnicodeDecodeError:
        return codecs.decode(data, "cp1252", "surrogateescape"), "cp1252"


def split_lines(text: str) -> list[str]:
    return re.findall(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+", text)


def parse(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """The rows that are neither blank nor comments."""
    texts = ("" if _is_comment(line) else line.rstrip("\x1a") for line in lines)
    if delimiter == SPACES:
        texts = (text.replace("\t", " ").strip() for text in texts)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=False)
    start = 0
    for cells in reader:
        # In a single column, an empty pair of quotes is how a missing value is told from a blank line.
        if "".join(cells).strip() or lines[start].strip() == '""':
            yield Row(start, reader.line_num, cells)
        start = reader.line_num


def find_delimiter(lines: Sequence[str]) -> str:
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        return declared[1]
    sample = [line for line in lines[-SAMPLE_ROWS:] if line.strip() and not _is_comment(line)]
    for delimiter in DELIMITERS:
        rows = [row.cells for row in parse(sample, delimiter)]
        split = [cells for cells in rows if len(cells) > 1 and any(map(is_number, cells))]
        if split and 2 * len(split) >= sum(any(map(is_number, cells)) for cells in rows):
            if delimiter != "," or not _commas_are_decimal(lines):
                return delimiter
            break
    return NO_DELIMITER


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENT_MARKS) and not re.match(SPREADSHEET_ERROR, line)


def _commas_are_decimal(lines: Sequence[str]) -> bool:
    """Whether lines such as ``1,5`` are one number rather than two. Without evidence, they are two."""
    texts = [row.cells[0].strip() for row in islice(parse(lines, NO_DELIMITER), 10 * SAMPLE_ROWS)]
    first = next((index for index, text in enumerate(texts) if is_number(text)), len(texts))
    numbers = [text for text in texts[first:] if not is_missing(text)]
    if not numbers or not all(map(is_number, numbers)) or any("." in text for text in numbers):
        return False
    if first:
        return "," not in texts[first - 1]
    return any("," not in text or re.search(r",0\d|^-0,", text) for text in numbers)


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
            return index > 0 or not "".join(rows[index].cells).strip() or any(cells)
        return any(DAMAGED_NUMBER.search(c) or (under_heading and WHOLE_NUMBER.search(c)) for c in cells)

    first = next(filter(is_clean, range(len(rows))), 0)
    while first > 0 and is_flawed(first - 1):
        first -= 1
    return first


def _without_summaries(headings: Sequence[Row], rows: list[Row]) -> list[Row]:
    """The data without repeated headings, and without totals or a note at the end."""
    repeated = [row.cells for row in headings]
    rows = [row for row in rows if row.cells not in repeated]
    while len(rows) > 1:
        label, *rest = rows[-1].cells
        is_note = len(rows[0].cells) > 1 and not "".join(rest).strip() and len(label.split()) > 2
        if not is_note and label.strip(" :").lower() not in SUMMARY_LABELS:
            break
        rows.pop()
    return rows


def _check_widths(rows: Sequence[Row], headings: Sequence[Row]) -> None:
    """A row with a cell too many has its numbers under the wrong names."""
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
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
    if plain and len(rows) == first + len(data):
        return []
    return [f"took {len(data)} rows of data from lines {data[0].start + 1} to {data[-1].stop}"]


def _commented_heading(lines: Sequence[str], delimiter: str) -> list[Row]:
    """NumPy and gnuplot put the names in the last comment."""
    return list(parse([line.lstrip("#%/ ") for line in lines if _is_comment(line)][-1:], delimiter))

"""Signals in CSV, TSV and plain text. The output is the input with only the restored cells changed."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from tvdd.arrays import Array
from tvdd.errors import InputError, dimensions
from tvdd.io.axes import CHANNEL, SPACE
from tvdd.io.formats.plain import listed
from tvdd.io.formats.table import parser
from tvdd.io.formats.table.numerals import is_missing, is_number, parse_column
from tvdd.io.formats.table.parser import Row, Table
from tvdd.io.limits import check_memory
from tvdd.io.picture import Encoding, Header, Metadata, Picture, Selection
from tvdd.io.views import load

DELIMITERS = {".csv": ",", ".tsv": "\t"}
SNIFFED_BYTES = 1 << 14
# Parsed into Python's strings and lists, a file of short lines grows about this many times.
TEXT_EXPANSION = 30


@dataclass(frozen=True)
class Source:
    """The table, the columns that were read, their values as rows × columns, and their decimal marks."""

    table: Table
    suffix: str
    columns: list[int]
    values: Array
    points: list[str]


def probe(path: Path, selection: Selection) -> Header:
    # A number and its separator take at least two bytes.
    return Header((path.stat().st_size // 2 + 1,), np.dtype(np.float64))


def read(path: Path, selection: Selection) -> Picture:
    check_memory((path.stat().st_size,), np.dtype(np.uint8), TEXT_EXPANSION)
    table = parser.read_table(path)
    whole = selection.column == "all" or selection.mask
    if len(table.rows) == 1 and (whole or selection.column is None):
        columns, values, points = _one_row(table)
    else:
        columns = table.numeric if whole else _choose_columns(table, selection.column)
        lines = [row.start + 1 for row in table.rows]
        parsed = [parse_column(table.cells(column), lines, table.delimiter) for column in columns]
        values, points = np.stack([numbers for numbers, _ in parsed], axis=1), [point for _, point in parsed]
    is_signal = 1 in values.shape
    return Picture(
        values.ravel().copy() if is_signal else values.copy(),
        (SPACE,) if is_signal else (SPACE, SPACE if whole else CHANNEL),
        notes=tuple(table.notes),
        metadata=Metadata(native=Source(table, path.suffix.lower(), columns, values, points)),
    )


def holds_numbers(path: Path) -> bool:
    """Whether a text file is a table rather than someone's notes, judged by its beginning."""
    try:
        with path.open("rb") as file:
            text, _ = parser.decode(file.read(SNIFFED_BYTES))
        lines = parser.split_lines(text.removeprefix(parser.BOM))
        cells = [cell for row in parser.parse(lines, parser.find_delimiter(lines)) for cell in row.cells]
    except (OSError, ValueError, csv.Error):
        return False
    count = sum(map(is_number, cells))
    return count > 1 and 3 * count > len(cells)


def check(picture: Picture) -> None:
    if len(picture.shape) > 2 or picture.alpha is not None:
        raise InputError(
            f"text holds a signal or one grey 2-D table, not this data of shape {dimensions(picture.shape)}: "
            "write NPY or TIFF"
        )
    check_memory(picture.shape, picture.dtype, TEXT_EXPANSION)


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    values = load(picture.samples)
    values = values.astype(np.uint8) if values.dtype.kind == "b" else values
    source: Source | None = picture.metadata.native
    suffix = path.suffix.lower()
    if source is None or source.values.size != values.size:
        lines = _join(_numerals(values.reshape(len(values), -1)), DELIMITERS.get(suffix, " "))
        path.write_text("\n".join([*lines, ""]), "ascii", newline="\n")
        return
    table = source.table
    delimiter = table.delimiter if suffix == source.suffix else DELIMITERS.get(suffix, table.delimiter)
    text = table.bom + _patch(source, values.reshape(source.values.shape), delimiter)
    path.write_bytes(text.encode(table.encoding, "surrogateescape"))


def _one_row(table: Table) -> tuple[list[int], Array, list[str]]:
    """The cells of a table's only row. A label may come before them, and a separator after."""
    row = table.rows[0]
    label = row.cells[0]
    first = 0 if is_number(label) or is_missing(label) or parser.DAMAGED_NUMBER.search(label) else 1
    columns = list(range(first, len(row.cells) - (not row.cells[-1].strip())))
    values, point = parse_column([row.cells[c] for c in columns], [row.start + 1] * len(columns), table.delimiter)
    return columns, values[None], [point] * len(columns)


def _choose_columns(table: Table, asked: str | None) -> list[int]:
    if asked is None and len(table.numeric) == 1:
        return table.numeric
    if asked is not None:
        for names in ([asked], asked.split(",")):
            found = [_find_column(table, name.strip()) for name in names]
            if None not in found:
                return [column for column in dict.fromkeys(found) if column is not None]
    labels = dict(enumerate(table.names))
    choices = listed([repr(labels[c]) if labels.get(c) else str(c + 1) for c in table.numeric])
    problem = "it has several columns of numbers" if asked is None else f"it has no column {asked!r}"
    raise InputError(f"{problem}: set `column` to one of {choices}, or to all for a 2-D table")


def _find_column(table: Table, name: str) -> int | None:
    for fold in (str, str.casefold):
        for heading in (table.names, *(row.cells for row in table.headings)):
            matches = [column for column, cell in enumerate(heading) if fold(cell.strip()) == fold(name)]
            if len(matches) > 1:
                raise InputError(f"several columns are named {name!r}: give `column` as a number, from 1")
            if matches:
                return matches[0]
    return int(name) - 1 if name.isdecimal() and 0 < int(name) <= table.numeric[-1] + 1 else None


def _patch(source: Source, values: Array, delimiter: str) -> str:
    """The input's text with the changed cells rewritten. Other rows change only for a new delimiter."""
    table = source.table
    changed = (values != source.values) & ~(np.isnan(values) & np.isnan(source.values))
    edits = {}
    if delimiter != table.delimiter:
        edits = {row.start: row for row in parser.parse(table.lines, table.delimiter)}
    padding = [""] * (max(source.columns) + 1)
    for row, texts, flags in zip(table.rows, _numerals(values), changed.tolist(), strict=True):
        if any(flags):
            cells = row.cells + padding[len(row.cells) :]
            for column, point, text, flag in zip(source.columns, source.points, texts, flags, strict=True):
                cells[column] = text.replace(".", point) if flag else cells[column]
            edits[row.start] = Row(row.start, row.stop, cells)
    lines = list(table.lines)
    texts = _join([row.cells for row in edits.values()], delimiter)
    for (start, stop, _), text in zip(edits.values(), texts, strict=True):
        ending = lines[stop - 1][len(lines[stop - 1].rstrip("\r\n")) :]
        lines[start:stop] = [text + ending, *[""] * (stop - start - 1)]
    return "".join(lines)


def _numerals(values: Array) -> Iterator[list[str]]:
    """Each row as the shortest text that reads back as the same values."""
    rows = values if values.dtype.kind == "f" and values.dtype.itemsize < 8 else values.tolist()
    return (list(map(str, row)) for row in rows)


def _join(rows: Iterable[Sequence[str]], delimiter: str) -> list[str]:
    """The rows as lines without their endings, quoted where they need it."""
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), delimiter=delimiter, lineterminator="\r\n").writerows(rows)
    return [line[:-2] for line in lines]

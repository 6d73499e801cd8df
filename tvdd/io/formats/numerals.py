"""Numbers as text, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence

import numpy as np

from tvdd.arrays import Array
from tvdd.errors import InputError

MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "?"}
# Spaces and apostrophes between digits only ever group thousands.
GROUPING = re.compile(r"(?<=\d)[\u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
EXPONENT = r"(?:[eE][-+]?\d+)?"
STYLES = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)(?:[{point}]\d*)?|[{point}]\d+){EXPONENT}"
    )
    for point, group in (".,", ",.")
}
INFINITY = re.compile(r"[-+]?inf(?:inity)?", re.IGNORECASE)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_number(cell: str) -> bool:
    cell = _tidy(cell)
    return any(pattern.fullmatch(cell) for pattern in (*STYLES.values(), INFINITY))


def parse_column(cells: Sequence[str], lines: Sequence[int], delimiter: str) -> tuple[Array, str]:
    """The values, NaN where missing, and the decimal mark. One mark must explain the whole column."""
    try:
        if "_" not in "".join(cells):  # Python would read 1_0 as 10.
            return np.array([float(cell) for cell in cells]), "," if _commas_expected(
                cells, delimiter
            ) else "."
    except ValueError:
        pass
    cells = ["nan" if is_missing(cell) else _tidy(cell) for cell in cells]
    numerals = [
        (line, c) for line, c in zip(lines, cells, strict=True) if c != "nan" and not INFINITY.fullmatch(c)
    ]
    point = _decimal_mark(numerals, delimiter)
    group = "." if point == "," else ","
    return np.array([float(cell.replace(group, "").replace(point, ".")) for cell in cells]), point


def _commas_expected(cells: Sequence[str], delimiter: str) -> bool:
    """Whole numbers show no mark, and a spreadsheet that separates by semicolons expects commas."""
    return delimiter == ";" and "." not in "".join(cells)


def _tidy(cell: str) -> str:
    cell = cell.strip()
    return cell if cell.isascii() and "'" not in cell else GROUPING.sub("", cell).replace("\u2212", "-")


def _decimal_mark(numerals: Sequence[tuple[int, str]], delimiter: str) -> str:
    misfits = {
        point: [(line, cell) for line, cell in numerals if not pattern.fullmatch(cell)]
        for point, pattern in STYLES.items()
    }
    if all(misfits.values()):
        line, cell = min(misfits.values(), key=len)[0]
        problem = "has another decimal mark than the rest" if is_number(cell) else "is not a number"
        raise InputError(f"{cell[:40]!r} on line {line} {problem}: correct it, or leave the cell empty")
    if any(misfits.values()):
        return "," if misfits["."] else "."
    # Every mark is followed by three digits, so it could be either.
    commas = [(line, cell) for line, cell in numerals if "," in cell]
    if not commas:
        return "," if _commas_expected([cell for _, cell in numerals], delimiter) else "."
    if len(commas) == len(numerals) or (delimiter == ";" and not any("." in cell for _, cell in numerals)):
        return ","
    line, cell = commas[0]
    raise InputError(
        f"the comma in {cell!r} on line {line} may mark decimals or thousands: save the numbers without grouping"
    )

"""The energy log: one CSV row per record, with numbers that read back exactly."""

import csv
import dataclasses
import math
import os
from collections.abc import Iterable
from pathlib import Path

from tvdd.errors import InputError
from tvdd.io.atomic import atomic_path
from tvdd.io.errors import blame
from tvdd.result import Record

COLUMNS = tuple(field.name for field in dataclasses.fields(Record))


def log_path(output: str | os.PathLike[str]) -> Path:
    """Where an output's log goes by default: ``out.png.energy.csv``."""
    return Path(f"{Path(output)}.energy.csv")


def write_log(path: str | os.PathLike[str], history: Iterable[Record]) -> None:
    with atomic_path(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        writer.writerows(dataclasses.astuple(record) for record in history)


def read_log(path: str | os.PathLike[str]) -> tuple[Record, ...]:
    """Read a log, also after a spreadsheet has saved it in its own way."""
    from tvdd.io.formats.table.parser import read_table

    with blame(Path(path), "read"):
        table = read_table(Path(path))
        if not set(COLUMNS) <= set(table.names):
            raise InputError(f"it is not an energy log: give a file with the columns {','.join(COLUMNS)}")
        columns = [table.numbers(table.names.index(name)).tolist() for name in COLUMNS]
        return tuple(_record(*row) for row in zip(*columns, strict=True) if not all(map(math.isnan, row)))


def _record(iteration: float, seconds: float, energy: float, fidelity: float, tv: float, gap: float) -> Record:
    return Record(int(iteration), seconds, energy, fidelity, tv, None if math.isnan(gap) else gap)

"""LANES neighbouring samples as one value, with `+ - * / < > &` and these functions on all of them at once.

Kernels written with it read like scalar code, are vectorised whatever their inner loops over axes and
channels do, and treat every sample alike, so a result does not depend on where an array was cut.
LLVM maps the type to the registers that the processor has. Nothing here checks bounds.

These are declarations, for kernels only. `native/intrinsics.py` has their code.
"""

# mypy: disable-error-code="empty-body"

from typing import Any

from tvdd.arrays import Array

LANES = 32

Lanes = Any
"""In annotations: LANES values, or a scalar that stands for as many equal ones."""


def load(array: Array, row: int, column: int) -> Lanes:
    """``array[row, column : column + LANES]``."""


def store(array: Array, row: int, column: int, value: Lanes) -> None:
    """``array[row, column : column + LANES] = value``."""


def like(array: Array, value: Lanes) -> Lanes:
    """A scalar or lanes, as lanes of an array's type."""


def has(flags: Lanes, bit: int) -> Lanes:
    """Which lanes of bytes have that bit set."""


def every(mask: Lanes) -> bool:
    """Whether the mask is set in all lanes."""


def where(mask: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """`chosen` in the lanes where the mask is set. One of the two may be a scalar."""


def maximum(left: Lanes, right: Lanes) -> Lanes:
    """The larger value in each lane."""


def minimum(left: Lanes, right: Lanes) -> Lanes:
    """The smaller value in each lane."""


def absolute(value: Lanes) -> Lanes:
    """|x|."""


def log(value: Lanes) -> Lanes:
    """The natural logarithm."""


def sqrt(value: Lanes) -> Lanes:
    """√x."""


def rsqrt(value: Lanes) -> Lanes:
    """1/√x for positive x, to within a few units in the last place."""

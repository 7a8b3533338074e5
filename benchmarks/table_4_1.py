"""Table 4.1 of Nakajima, "Studies on methods for the synthesis of quantum circuits", as printed,
up to matrices of size 125: CINC and CINC⁻¹ together, for a generic unitary.
"""

from typing import NamedTuple


class Cell(NamedTuple):
    """The upper line, for the better of spectral and Triangle, and the lower, for balanced CSD."""

    householder: int
    balanced: int


# By (dimension d, number of qudits n).
TABLE_4_1: dict[tuple[int, int], Cell] = {
    (2, 2): Cell(36, 4),
    (3, 2): Cell(156, 36),
    (4, 2): Cell(440, 72),
    (5, 2): Cell(990, 280),
    (6, 2): Cell(1_932, 420),
    (7, 2): Cell(3_416, 588),
    (8, 2): Cell(5_616, 784),
    (2, 3): Cell(346, 112),
    (3, 3): Cell(3_969, 3_660),
    (4, 3): Cell(21_248, 4_464),
    (5, 3): Cell(78_125, 69_720),
    (2, 4): Cell(2_208, 308),
    (3, 4): Cell(45_198, 20_088),
    (2, 5): Cell(10_432, 1_560),
    (2, 6): Cell(44_416, 14_364),
}

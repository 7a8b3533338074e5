"""Table 2 of Brennen, Bullock and O'Leary, "Efficient circuits for exact-universal computations
with qudits", as printed: gate counts for a generic unitary, without ancillas.
"""

from typing import NamedTuple


class Cell(NamedTuple):
    """The two printed lines of a cell, and the method that the paper's text finds cheaper there."""

    cinc: int
    cinc_inverse: int
    method: str

    @property
    def total(self) -> int:
        """CINC and CINC⁻¹ together, which is what this package counts."""
        return self.cinc + self.cinc_inverse


# By (dimension d, number of qudits n).
TABLE_2: dict[tuple[int, int], Cell] = {
    (2, 2): Cell(18, 18, "triangle"),
    (3, 2): Cell(78, 78, "triangle"),
    (4, 2): Cell(220, 220, "triangle"),
    (5, 2): Cell(495, 495, "triangle"),
    (6, 2): Cell(996, 996, "triangle"),
    (7, 2): Cell(1_708, 1_708, "triangle"),
    (8, 2): Cell(2_808, 2_808, "triangle"),
    (9, 2): Cell(4_365, 4_365, "triangle"),
    (10, 2): Cell(6_490, 6_490, "triangle"),
    (2, 3): Cell(192, 154, "spectral"),
    (3, 3): Cell(2_025, 1_944, "spectral"),
    (4, 3): Cell(10_752, 10_496, "spectral"),
    (5, 3): Cell(39_375, 38_750, "spectral"),
    (6, 3): Cell(114_048, 112_752, "spectral"),
    (7, 3): Cell(280_917, 278_516, "spectral"),
    (8, 3): Cell(614_400, 610_304, "spectral"),
    (9, 3): Cell(1_226_907, 1_220_346, "spectral"),
    (10, 3): Cell(2_280_000, 2_270_000, "spectral"),
    (2, 4): Cell(1_152, 1_056, "spectral"),
    (3, 4): Cell(23_085, 22_113, "spectral"),
    (4, 4): Cell(200_704, 195_584, "spectral"),
    (5, 4): Cell(1_096_875, 1_078_125, "spectral"),
    (6, 4): Cell(4_447_872, 4_393_440, "spectral"),
    (7, 4): Cell(14_638_897, 14_504_441, "spectral"),
    (8, 4): Cell(41_287_680, 40_992_768, "spectral"),
    (9, 4): Cell(103_394_799, 102_804_309, "spectral"),
    (10, 4): Cell(235_600_000, 234_500_000, "spectral"),
    (2, 5): Cell(5_504, 4_928, "spectral"),
    (3, 5): Cell(223_074, 211_410, "spectral"),
    (4, 5): Cell(3_317_760, 3_215_360, "spectral"),
    (5, 5): Cell(27_875_000, 27_312_500, "spectral"),
    (6, 5): Cell(161_523_072, 159_236_928, "spectral"),
    (7, 5): Cell(720_717_774, 713_188_238, "spectral"),
    (8, 5): Cell(2_649_227_264, 2_627_993_600, "spectral"),
    (9, 5): Cell(8_386_138_980, 8_332_994_880, "spectral"),
    (10, 5): Cell(23_574_000_000, 23_453_000_000, "spectral"),
    (2, 6): Cell(23_296, 21_120, "spectral"),
    (3, 6): Cell(1_931_121, 1_856_763, "spectral"),
    (4, 6): Cell(50_003_968, 49_070_080, "spectral"),
    (2, 7): Cell(92_672, 84_224, "spectral"),
    (3, 7): Cell(16_605_891, 16_087_572, "spectral"),
    (2, 8): Cell(353_280, 324_096, "spectral"),
    (3, 8): Cell(141_599_502, 138_627_369, "spectral"),
    (2, 9): Cell(1_333_248, 1_246_208, "spectral"),
    (3, 9): Cell(1_224_144_819, 1_209_914_010, "spectral"),
    (2, 10): Cell(5_025_792, 4_786_176, "spectral"),
    (3, 10): Cell(10_741_839_786, 10_680_015_483, "spectral"),
    (2, 11): Cell(19_128_320, 18_452_480, "spectral"),
    (3, 11): Cell(95_432_986_134, 95_147_070_876, "spectral"),
    (2, 12): Cell(73_515_008, 71_639_040, "spectral"),
}

# Cells that differ from the paper's own recurrences.
NOTES: dict[tuple[int, int], str] = {
    (6, 2): "996 appears to be a misprint: Triangle's 161 controlled gates at 6 each make 966.",
    (2, 3): "The lines come from different methods: spectral gives 192 + 176, Triangle 196 + 154.",
}
# It holds for every cell from n = 5 on.
WIDE_NOTE = (
    "The entries are lower than Eq. 11 gives. They follow if the two halves of a many-controlled "
    "INC share its m controls, where Circuit 10 has m + 1, the borrowed qudit included."
)

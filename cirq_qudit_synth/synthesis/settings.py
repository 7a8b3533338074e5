"""What the algorithms need to know of a user's options."""

from __future__ import annotations

import sys
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cache
from operator import attrgetter

from tqdm import tqdm

from cirq_qudit_synth.ir.gate_list import GateList

DEFAULT_ATOL = 1e-9
DEFAULT_MAX_OPERATIONS = 5_000_000
# A dense matrix of this size takes a gibibyte.
LARGEST_DENSE = 8192
_NOISE_FLOOR = 1e-13


class TooLargeError(ValueError):
    """A job is predicted to take more operations than are allowed."""


@dataclass(frozen=True)
class Settings:
    """Checked options.

    Attributes:
        level: The optimisation level. Closed forms only tell level 0 from the rest.
        tolerance: The error that one simplification may make. It is far below the user's `atol`,
            because such errors add up.
        max_operations: The largest output that may be predicted.
        seed: Seeds the starting points of numerical fits.
        max_infidelity: What numerical fits may give up in total; zero means exact.
        executor: Runs numerical fits, if given.
        progress: Whether to show progress bars. None means for long jobs, if anyone is watching.
        max_fit_size: The size of the largest block to fit, in place of the level's own limit.
        price: What a list of CINC costs in the target's entangler. Candidates compete on it.
    """

    level: int = 1
    tolerance: float = DEFAULT_ATOL / 100
    max_operations: int = DEFAULT_MAX_OPERATIONS
    seed: int = 0
    max_infidelity: float = 0.0
    executor: Executor | None = None
    progress: bool | None = False
    max_fit_size: int | None = None
    price: Callable[[GateList], float] = attrgetter("count")

    @property
    def counts_cinc(self) -> bool:
        """Whether the price of a list is its number of CINC."""
        return self.price is Settings.price

    def shared_by(self, parts: int) -> Settings:
        """The settings for each of several parts whose errors add up."""
        floor = min(self.tolerance, _NOISE_FLOOR)
        return replace(self, tolerance=max(self.tolerance / parts, floor))

    def check_size(self, operations: int, job: str) -> None:
        """Refuses a job whose output is predicted to be too large."""
        if operations > self.max_operations:
            raise TooLargeError(
                f"{job} is predicted to take {operations:,} operations, more than "
                f"max_operations={self.max_operations:,}. Pass a larger max_operations to go on."
            )

    def check_dense(self, size: int, subject: str) -> None:
        """Refuses to form a dense matrix too large to search, unless it could be synthesised."""
        if size > LARGEST_DENSE:
            self.check_size(size * size, f"{subject} needs a dense {size:,} × {size:,} matrix, and")

    def progress_bar(self, description: str, total: int, unit: str) -> tqdm:
        """A bar for one stage of work, to be used in a `with` statement."""
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if not (watched if self.progress is None else self.progress):
            return _silent_bar()
        delay = 0 if self.progress else 1
        return tqdm(desc=description, total=total, unit=unit, leave=False, delay=delay)


@cache
def _silent_bar() -> tqdm:
    """Making even a disabled bar is a noticeable part of a small job."""
    return tqdm(disable=True)

"""Where a controlled gate fires."""

from typing import TypeAlias

# A wire, and the levels on which it fires.
Control: TypeAlias = tuple[int, tuple[int, ...]]
# Controls on distinct wires, in wire order, that must all fire.
Condition: TypeAlias = tuple[Control, ...]

ALWAYS: tuple[Condition, ...] = ((),)

"""A schedule as the text of a CSV or JSON file, which needs nothing else to be run."""

from __future__ import annotations

import csv
import io
import json
from typing import Any

import pandas as pd

from cirq_qudit_synth.devices.schedules import COLUMNS

_CONVENTIONS = {
    "order": "Operations that start at the same time act in the order of the list.",
    "pulse": "exp(-i * angle/2 * (exp(i*phase) |j><k| + exp(-i*phase) |k><j|)), levels = [j, k]",
    "frame": "Level n is multiplied by exp(i * phases[n]).",
    "global_phase": "The state is multiplied by exp(i * phase).",
    "matrix": "[row, column, real, imaginary] for each non-zero entry. On two qudits in the levels "
    "a and b, the index is a * dimensions[1] + b.",
}


def check_schedule(table: Any) -> None:
    """Refuses anything but the result of `schedule`, or some of its rows."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"Expected the table that schedule returns, not {type(table).__name__}.")
    if missing := [name for name in COLUMNS if name not in table.columns]:
        raise ValueError(f"The table is not a schedule: it lacks the column {missing[0]!r}.")


def schedule_json(table: pd.DataFrame) -> str:
    """The conventions, the matrix of each gate, and the operations, one on a line."""
    rows, gates = _rows(table), {}
    for row in rows:
        if "matrix" in row:
            gates[row["gate"]] = {"dimensions": row["dimensions"], "matrix": row.pop("matrix")}
    head = {"format": "cirq_qudit_synth schedule", "version": 1, "conventions": _CONVENTIONS}
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in head.items()]
    lines.append(f'"gates": {json.dumps(gates)}')
    lines.append('"operations": [\n' + ",\n".join(map(json.dumps, rows)) + "\n]")
    return "{\n" + ",\n".join(lines) + "\n}\n"


def schedule_csv(table: pd.DataFrame) -> str:
    """The table, with lists as JSON. A gate's matrix stands in the first row that uses it."""
    text, defined = io.StringIO(), set()
    writer = csv.DictWriter(text, list(table.columns), lineterminator="\n")
    writer.writeheader()
    for row in _rows(table):
        if row.get("gate") in defined:
            row.pop("matrix", None)
        defined.add(row.get("gate"))
        writer.writerow({name: _cell(value) for name, value in row.items()})
    return text.getvalue()


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    check_schedule(table)
    return [
        {name: value for name, value in row.items() if isinstance(value, list) or pd.notna(value)}
        for row in table.to_dict("records")
    ]


def _cell(value: Any) -> Any:
    """Text gets a leading apostrophe if a spreadsheet would run it as a formula."""
    if isinstance(value, list):
        return json.dumps(value)
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value

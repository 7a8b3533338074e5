"""Writes docs/api.md from the docstrings of the public names."""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import cirq

PACKAGE = "cirq_qudit_synth"
SUBMODULES = [
    "operators",
    "plots",
    "files",
    "applications",
    "applications.cartan",
    "applications.controlled_circuits",
    "applications.expectation",
    "applications.householder",
    "applications.jones",
    "applications.phase_context",
    "applications.povm",
]


def signature(value: Any) -> str:
    """The parameters and their defaults, without annotations, whose text varies with Python."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(value).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return str(inspect.Signature(parameters)).replace(repr(cirq.QubitOrder.DEFAULT), "DEFAULT")


def members(cls: type) -> Iterator[tuple[str, Any]]:
    """The documented methods and properties that this package gives a class."""
    for name in sorted(dir(cls)):
        owner = next((base for base in cls.__mro__ if name in vars(base)), object)
        value = getattr(cls, name, None)
        is_ours = owner.__module__.startswith(PACKAGE) and not name.startswith("_")
        is_cirqs = any(
            hasattr(base, name) for base in cls.__mro__ if not base.__module__.startswith(PACKAGE)
        )
        if (
            is_ours
            and not is_cirqs
            and (isinstance(value, property | cached_property) or inspect.isroutine(value))
        ):
            yield name, value


def public_names() -> Iterator[tuple[Any, str, Any]]:
    """(module, name, value) for every public function and class."""
    for path in [PACKAGE, *(f"{PACKAGE}.{name}" for name in SUBMODULES)]:
        module = importlib.import_module(path)
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                yield module, name, value


def call(name: str, value: Any) -> str:
    return name if isinstance(value, property | cached_property) else name + signature(value)


def markdown(value: Any) -> str:
    """A docstring, with its Args and similar sections as lists."""
    text = inspect.cleandoc(value.__doc__ or "")
    text = re.sub(r"^ {4}(\w+(?:, \w+)*): ", r"- `\1`: ", text, flags=re.MULTILINE)
    text = re.sub(r"^(Args|Attributes|Returns|Raises):\n *", r"\1:\n\n", text, flags=re.MULTILINE)
    return re.sub(r"^ {8}", "  ", text, flags=re.MULTILINE)


def page() -> str:
    parts = [
        "# API reference",
        "`python docs/generate_api.py` writes this page from the docstrings.",
    ]
    modules, values = [], []
    for module, name, value in public_names():
        if value in values:
            continue
        if module not in modules:
            parts += [f"## `{module.__name__}`", markdown(module)]
        modules.append(module)
        values.append(value)
        wrapped = textwrap.fill(call(name, value), 96, subsequent_indent="    ")
        parts += [f"### `{name}`", f"```text\n{wrapped}\n```", markdown(value)]
        listed = members(value) if inspect.isclass(value) else ()
        if lines := [
            f"- `.{call(*member)}`: {' '.join(markdown(member[1]).split())}" for member in listed
        ]:
            parts.append("\n".join(lines))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")

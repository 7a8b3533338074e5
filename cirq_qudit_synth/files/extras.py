"""Imports the packages that only some formats need."""

import importlib
from typing import Any


def optional_module(name: str, purpose: str, requirement: str) -> Any:
    """The module, or a ValueError that says what to install."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ValueError(
            f"{purpose} needs the package {error.name or name}; "
            f"install it with: pip install '{requirement}'"
        ) from error

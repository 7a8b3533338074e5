"""`qudit-synth methods`."""

import argparse

from cirq_qudit_synth.cli.reporting import print_json
from cirq_qudit_synth.transformers import available_methods

HELP = "list the synthesis methods"
DESCRIPTION = "List the names that --method takes, installed plugins included."


def run(arguments: argparse.Namespace) -> None:
    """Prints each method with what it supports."""
    methods = available_methods().values()
    if arguments.json:
        print_json(
            [
                {
                    "name": method.name,
                    "tasks": list(method.tasks),
                    "requirement": method.requirement if method.supports else None,
                    "description": method.description,
                }
                for method in methods
            ]
        )
        return
    width = max(len(method.name) for method in methods)
    for method in methods:
        requirement = f"; needs {method.requirement}" if method.supports else ""
        print(f"{method.name:<{width}}  {method.description}")
        print(f"{'':<{width}}  ({', '.join(method.tasks)}{requirement})")

"""Follows the levels that wires can hold, and uses those that they cannot."""

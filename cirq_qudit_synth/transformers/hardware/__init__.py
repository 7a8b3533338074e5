"""Targets, and compiling, routing, exporting and simulating for them."""

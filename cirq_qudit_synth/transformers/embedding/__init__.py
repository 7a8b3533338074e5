"""Runs qubit circuits on qudits."""

"""Circuits in the forms of other tools: DITQASM, OpenQASM 2, MQT Qudits and BQSKit."""

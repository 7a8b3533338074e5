"""Beer and Dziemba's synthesis of a diagonal gate from its runs of equal phases."""

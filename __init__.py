"""Agent-based co-simulation of home batteries, PV and water heaters in electricity markets."""

__version__ = "0.1.0"

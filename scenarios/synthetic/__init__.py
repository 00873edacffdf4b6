"""Seeded synthetic series."""

"""Steering the homes' summed power into a corridor."""

"""Steering the homes' summed power into a corridor."""

from ..search.admm import AdmmSettings
from .central import coordinate_central
from .coordination import Coordination
from .distributed import coordinate_admm

__all__ = ["AdmmSettings", "Coordination", "coordinate_admm", "coordinate_central"]

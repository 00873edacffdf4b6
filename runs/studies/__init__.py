"""Monte Carlo studies: sweeps times replicates."""

from .closing import print_study
from .running import check_study, run_study

__all__ = ["check_study", "print_study", "run_study"]

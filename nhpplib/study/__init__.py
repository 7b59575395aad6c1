"""Monte Carlo studies: replication, error measures and tolerance bands."""

from .measures import estimation_errors, tolerance_band
from .replication import Study, replicate

__all__ = ["Study", "estimation_errors", "replicate", "tolerance_band"]

"""Monte Carlo studies: replication, error measures and tolerance bands."""

from .measures import (
    band_errors,
    estimation_errors,
    observation_errors,
    summarize_errors,
    tolerance_band,
)
from .replication import Study, replicate

__all__ = [
    "Study",
    "band_errors",
    "estimation_errors",
    "observation_errors",
    "replicate",
    "summarize_errors",
    "tolerance_band",
]

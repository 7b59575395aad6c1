"""Monte Carlo studies: replication, error measures and tolerance bands."""

from .measures import estimation_errors, tolerance_band
from .replication import Study, replicate
from .summaries import observation_errors, summarize_errors

__all__ = [
    "Study",
    "estimation_errors",
    "observation_errors",
    "replicate",
    "summarize_errors",
    "tolerance_band",
]

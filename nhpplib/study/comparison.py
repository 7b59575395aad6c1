"""Keeps the released import path of `Comparison` working."""

from ..analysis.comparison_result import Comparison

__all__ = ["Comparison"]

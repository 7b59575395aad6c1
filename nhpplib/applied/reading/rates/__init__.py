"""`read_rates` and its steps, which begin with a table that `reader` has opened.

1. `columns` finds the columns of the intervals and of the values.
2. `times` reads the limits of each row, and `intervals` completes and checks them.
3. `values` turns means, rates or mean gaps into expected counts.

`reading` runs the steps, and makes the `StepRate`.
"""

from .reading import read_rate_table, read_rates

__all__ = ["read_rate_table", "read_rates"]

"""`read_events`, `read_rates` and their stages, none of which is public.

1. `bytes` turns a file into text, a sheet or a frame.
2. `table` turns those into named columns.
3. `readings` lists the ways to read the whole table, checks each, and chooses.
4. `events` builds what the chosen reading gives; `rates` does so for a table of means.

`reader` runs the stages with the user's `options`, and `questions` asks if no reading is clearly
the best. `cells` holds the parsers of numbers, dates and intervals, which every stage uses.
"""

from .rates.reading import read_rates
from .reader import read_events

__all__ = ["read_events", "read_rates"]

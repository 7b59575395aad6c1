"""From a table of means to a `StepRate`.

`reading` chooses the columns, `limits` gives the intervals, and `values` their expected counts.
"""

"""Decide what a table means.

1. `selection` keeps the rows that the user chose.
2. `listing` lists the whole readings, starting from the likely `time_columns`.
3. `weighing` checks each against the `evidence` of the first rows, and finds any clear winner.
"""

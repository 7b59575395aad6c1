"""Cells of text and their parsers.

`columns` holds the cells. `numerals` and `stamps` parse them, `times` puts a column on a clock, and
`intervals` does so for a whole row. `vocabulary` has the known words.
"""

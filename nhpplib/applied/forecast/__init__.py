"""Forecast the events after a record, with prediction intervals.

`choice` picks one of two models. `seasonal` carries on the cycles of `shapes` at a recent level,
and `growth` extrapolates a curve. Either gives an `Outlook`, which `result` presents.
"""

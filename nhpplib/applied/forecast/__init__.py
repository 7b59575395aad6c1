"""Forecast the events after a record, with prediction intervals.

`choice` picks one of two models. `seasonal` carries on the `cycles` of a `history` at a recent
level, and `growth` extrapolates a curve. Either gives an `outlook`, which `result` presents with
the notes of `wording`.
"""

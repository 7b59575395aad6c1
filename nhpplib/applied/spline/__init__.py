"""Penalized splines for the log of the rate: a trend, cycles, and a shape for each weekday.

This method is ours, and in none of the papers. Read `fitting` first. `design` cuts the window into
bins and lays the splines over them, and `smoothing` estimates them.
"""

"""Penalized splines for the log of the rate: a trend, cycles, and a shape for each weekday.

This method is ours, and in none of the papers. `bins` cuts up the window, `terms` gives the splines
and their penalties, `design` lays them over the bins, and `smoothing` estimates them.
"""

"""Check a fit against its events.

Read `diagnostics` first. A `trial` measures the `residuals` of the real events and of simulated
ones, `verdict` says why a model failed, and `findings` presents the result.
"""

"""Fit, check and simulate nonhomogeneous Poisson processes."""

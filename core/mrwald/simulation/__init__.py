"""Simulated summary statistics, and how well estimators do on them."""

"""Selector, estimator and diagnostic plugins: they see numbers, never GWAS files."""

"""Clumping by linkage disequilibrium in a PLINK reference panel."""

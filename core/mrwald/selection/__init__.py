"""Stage 2, select: say which rows are candidates, and later which become instruments."""

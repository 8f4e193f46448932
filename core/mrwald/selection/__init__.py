"""Stage 3, select: say which rows are candidates, and which harmonised ones are instruments."""

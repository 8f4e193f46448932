"""Stage 1, read: pick a reader for a source, and hold what it returns to one standard."""

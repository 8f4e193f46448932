"""Many analyses from one plan: shared scans, workers, and state that survives a kill."""

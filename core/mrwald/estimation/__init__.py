"""Stage 4, estimate: run the chosen estimators and diagnostics on a harmonised table."""

"""LD-score regression: heritability, genetic correlation, and the overlap of two samples."""

"""Reader plugins: they turn files and frames into studies, and know nothing of MR."""

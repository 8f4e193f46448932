"""Stage 5, report: the result of a run as tables, JSON and a folder."""

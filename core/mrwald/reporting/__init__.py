"""Stage 5, for people: figures, `report.html` and the notebook view, all drawn from a Result."""

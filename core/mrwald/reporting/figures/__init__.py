"""The figures, drawn with matplotlib and without pyplot."""

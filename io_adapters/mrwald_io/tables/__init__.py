"""Readers of tables: `sources` get at the cells, `meaning` says what they are, `scan` joins both."""

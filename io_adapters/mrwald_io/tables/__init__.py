"""Readers of tables: `sources` get at the cells, `meaning` reads them, `scan` joins the two."""

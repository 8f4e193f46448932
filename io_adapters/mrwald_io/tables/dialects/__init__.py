"""The built-in table layouts."""

from mrwald_io.tables.dialects import programs, releases, standards

DIALECTS = (*standards.DIALECTS, *programs.DIALECTS, *releases.DIALECTS)

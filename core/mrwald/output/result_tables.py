"""The content of a result, apart from saving and drawing it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from mrwald.plugins.manager import PluginManager


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ResultTables:
    """What a report is made from. `mrwald.Result` describes each part."""

    estimates: pl.DataFrame
    diagnostics: pl.DataFrame
    instruments: pl.DataFrame
    exclusions: pl.DataFrame
    warnings: pl.DataFrame
    provenance: Mapping[str, Any]
    _plugins: PluginManager | None = None
    """Those of its run, which draw their own figures. A saved result takes the installed ones."""

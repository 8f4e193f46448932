"""What a run returns."""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from mrwald.errors import InputError, describe, unknown_name
from mrwald.estimation.twosamplemr import to_twosamplemr
from mrwald.model.arguments import as_path
from mrwald.output.folder import RECORD, from_tsv, publish, to_tsv
from mrwald.output.record import FORMAT_VERSION, upgraded, upgraded_plugins, with_checksum
from mrwald.output.tables import SCHEMAS, ResultTables

if TYPE_CHECKING:
    import pandas as pd

_SAVED_AS_TSV = ("estimates", "diagnostics", "instruments", "exclusions")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(ResultTables):
    """The tables of a run, as Polars frames.

    Attributes
    ----------
    estimates
        One row per exposure, outcome and method. `primary` marks the one to report.
    diagnostics
        One row per exposure, outcome and diagnostic.
    instruments
        The harmonised SNPs of each analysis, with any values that methods give for each.
    exclusions
        Every other candidate SNP, with the reason.
    warnings
        A `code`, a `message` and a `severity`, with its `scope` and what it concerns.
    provenance
        The settings, seed, versions and inputs.
    """

    def to_pandas(self, table: str = "estimates") -> "pd.DataFrame":
        """Return one of the tables as a pandas frame."""
        import pandas as pd

        if table not in SCHEMAS:
            raise unknown_name("table", table, SCHEMAS)
        # Column by column, because Polars' own conversion needs pyarrow.
        return pd.DataFrame({column.name: column.to_numpy() for column in getattr(self, table)})

    def to_twosamplemr(self) -> pl.DataFrame:
        """Return the instruments in the columns of TwoSampleMR's harmonised table."""
        analyses = self.provenance["analyses"]
        in_log_odds = [
            entry["outcome"] for entry in analyses if entry["outcome_scale"] == "log_odds"
        ]
        return to_twosamplemr(self.instruments, in_log_odds)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, `run.json` and `report.html`: all of them, or none."""
        from mrwald.reporting.page import render_report  # Slow to import: it draws.

        inputs = [with_checksum(described) for described in self.provenance["inputs"]]
        record = {**self.provenance, "format_version": FORMAT_VERSION, "inputs": inputs}
        files = {f"{name}.tsv": to_tsv(getattr(self, name)) for name in _SAVED_AS_TSV}
        files["report.html"] = render_report(replace(self, provenance=record))
        files[RECORD] = json.dumps(record | {"warnings": self.warnings.to_dicts()}, indent=2) + "\n"
        publish(folder, files)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Result":
        """Read a folder that `save` wrote, in this release or an earlier one."""
        folder = as_path("folder", folder)
        try:
            record = json.loads(Path(folder, RECORD).read_bytes())
            version, warnings = record["format_version"], record.pop("warnings", [])
            if version <= FORMAT_VERSION:
                tables = {n: from_tsv(Path(folder, f"{n}.tsv"), SCHEMAS[n]) for n in _SAVED_AS_TSV}
                tables["warnings"] = pl.DataFrame(warnings, schema=SCHEMAS["warnings"])
                if version < FORMAT_VERSION:
                    tables = upgraded(tables, record["analyses"], version)
                    record["plugins"] = upgraded_plugins(record["plugins"])
                return cls(**tables, provenance=record, _plugins=None)
        except (OSError, ValueError, KeyError, TypeError, pl.exceptions.PolarsError) as error:
            raise InputError(
                f"{folder}: not a whole mrwald result ({describe(error)}). Give a folder that "
                "--out wrote."
            ) from error
        raise InputError(
            f"{folder}: written in result format {version}, but this mrwald reads up to "
            f"{FORMAT_VERSION}. Upgrade mrwald."
        )

    def __repr__(self) -> str:
        shown = self.estimates.select(pl.selectors.by_index(range(10)))
        return f"mrwald.Result with {self.warnings.height} warning(s)\n{shown}"

    def _repr_html_(self) -> str:
        from mrwald.reporting.page import render_table

        return render_table(self)

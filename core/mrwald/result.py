"""What a run returns."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from mrwald.errors import InputError, describe, unknown_name
from mrwald.estimation.twosamplemr import to_twosamplemr
from mrwald.model.arguments import as_path
from mrwald.output.folder import FIRST_WITH_SUMMARY, RECORD, TABLES, publish
from mrwald.output.record import FORMAT_VERSION, upgraded, upgraded_record, with_checksum
from mrwald.output.storage import ResultTables, StoredTable, in_pieces
from mrwald.output.stored_text import column_types, read_record, read_tsv, record_blocks, tsv_blocks
from mrwald.output.tables import SCHEMAS

if TYPE_CHECKING:
    import pandas as pd


class Result(ResultTables):
    """The tables of a run, as Polars frames.

    Attributes
    ----------
    summary
        One row per exposure trait, outcome and population, with the estimate to report.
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

        if table not in (known := ["summary", *SCHEMAS]):
            raise unknown_name("table", table, known)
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
        tables = {name: in_pieces(self, name) for name in TABLES}
        files: dict[str, Iterable[str]] = {f"{n}.tsv": tsv_blocks(tables[n]) for n in TABLES}
        files["report.html"] = render_report(self._with(provenance=record))
        record["column_types"] = {name: column_types(tables[name].empty, name) for name in TABLES}
        files[RECORD] = record_blocks(record, in_pieces(self, "warnings"))
        publish(folder, files)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Result":
        """Open a folder that `save` wrote, in this release or an earlier one.

        A large table is read when it is first asked for. It is still this result's, even if
        another has since been saved in the folder.
        """
        folder = as_path("folder", folder)
        try:
            opened = (folder / RECORD).stat()
            record, warnings = read_record(folder / RECORD)
            if (version := record["format_version"]) <= FORMAT_VERSION:
                result = cls._of_folder(folder, record, warnings)
                if not os.path.samestat(opened, (folder / RECORD).stat()):
                    raise OSError("another result is being saved there")
                return result
        except (OSError, ValueError, KeyError, TypeError, pl.exceptions.PolarsError) as error:
            raise InputError(
                f"{folder}: not a whole mrwald result ({describe(error)}). Give a folder that "
                "--out wrote."
            ) from error
        raise InputError(
            f"{folder}: written in result format {version}, but this mrwald reads up to "
            f"{FORMAT_VERSION}. Upgrade mrwald."
        )

    @classmethod
    def _of_folder(
        cls, folder: Path, record: dict[str, Any], warnings: pl.DataFrame | StoredTable
    ) -> "Result":
        version, types = record["format_version"], record.pop("column_types", {})
        names = [name for name in TABLES if name in SCHEMAS or version >= FIRST_WITH_SUMMARY]
        tables = {name: read_tsv(folder / f"{name}.tsv", types.get(name, {})) for name in names}
        summary = tables.pop("summary", None)
        tables["warnings"] = warnings
        if version < FORMAT_VERSION:
            whole = {name: StoredTable.of(table).collect() for name, table in tables.items()}
            tables |= upgraded(whole, record["analyses"], version)
            record = upgraded_record(record)
        return cls(**tables, provenance=record, _plugins=None)._with(summary=summary)

    def __repr__(self) -> str:
        shown = self.summary.select(self.summary.columns[: self.summary.columns.index("p_fdr") + 1])
        count = (self.warnings["severity"] != "note").sum()
        return f"mrwald.Result with {count} warning(s)\n{shown}"

    def _repr_html_(self) -> str:
        from mrwald.reporting.page import render_table

        return render_table(self)

"""`mrwald.select`: the instruments of one study."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from mrwald.errors import InputError
from mrwald.model.choices import CLUMP_KB, CLUMP_R2
from mrwald.model.columns import STUDY_SCHEMA, VARIANT
from mrwald.pipeline.designs import single
from mrwald.pipeline.preparing import no_candidates
from mrwald.pipeline.settings import settle
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import Progress, has_effects, load, open_input
from mrwald.results.tables import general_warnings, in_genome_order


@dataclass(frozen=True, eq=False)
class Selected:
    """A study's instruments, strongest first; its other candidates, with reasons; and warnings."""

    instruments: pl.DataFrame
    exclusions: pl.DataFrame
    warnings: pl.DataFrame


def select(
    study: object,
    *,
    snps: str | os.PathLike[str] | Iterable[str] | None = None,
    p_threshold: float | None = None,
    ld_panel: str | os.PathLike[str] | None = None,
    clump_r2: float = CLUMP_R2,
    clump_kb: float = CLUMP_KB,
    no_clump: bool = False,
    selectors: Sequence[str] | None = None,
    options: Mapping[str, object] | None = None,
    plugins: PluginManager | None = None,
    progress: Progress | None = None,
) -> Selected:
    """Choose the instruments of one study, with the settings of `mrwald.run`.

    The result has `instruments`, `exclusions` and `warnings`, as Polars frames. A run may choose
    other SNPs, because it clumps among those that all its studies have.
    """
    settings = settle(
        plugins,
        snps=snps,
        p_threshold=p_threshold,
        ld_panel=ld_panel,
        clump_r2=clump_r2,
        clump_kb=clump_kb,
        no_clump=no_clump,
        selectors=selectors,
        options=options,
    )
    chooser, query = single("selection", study), settings.selection.query
    if has_effects(opened := open_input(chooser, settings.plugins)):
        chooser = replace(chooser, role="exposure")
    loaded = load(chooser, opened, query, progress)
    if loaded.rows.is_empty() and query.max_p:
        raise InputError(no_candidates(str(chooser.source), settings))

    usable = pl.col("reason").is_null()
    kept, thinned, notices = settings.selection.apply(
        loaded.rows.filter(usable).select(*STUDY_SCHEMA)
    )
    absent = sorted((query.rsids or frozenset()) - set(loaded.rows["rsid"]))
    exclusions = [
        loaded.rows.filter(~usable).select(*VARIANT, "reason", "detail"),
        pl.DataFrame({"rsid": absent}, {"rsid": pl.String}).with_columns(
            reason=pl.lit("not_found")
        ),
        thinned,
    ]
    warnings = general_warnings([*settings.plugins.warnings, *loaded.notices, *notices])
    return Selected(
        in_genome_order(kept).sort(
            -pl.col("neg_log_10_p_value"), nulls_last=True, maintain_order=True
        ),
        in_genome_order(pl.concat(exclusions, how="diagonal")),
        warnings["warnings"],
    )

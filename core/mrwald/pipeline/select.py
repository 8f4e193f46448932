"""`mrwald.select`: the instruments of one study."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.arrays import typed_column
from mrwald.estimation.choice import Names
from mrwald.harmonisation.bridge import Bridge
from mrwald.harmonisation.liftover import Liftover
from mrwald.model.arguments import require_progress
from mrwald.model.columns import STUDY_SCHEMA, VARIANT
from mrwald.model.source import PathLike, PathsByLabel, StudyLike
from mrwald.model.study_keys import StudyKey
from mrwald.output.tables import general_warnings, in_genome_order
from mrwald.pipeline.candidates import variant_finder
from mrwald.pipeline.designs import single
from mrwald.pipeline.instruments import no_candidates
from mrwald.pipeline.protocol import protocol_for
from mrwald.pipeline.scans import local_scanner
from mrwald.pipeline.scoping import (
    about_region_builds,
    in_regions,
    is_placed,
    within_regions,
    without_excluded,
)
from mrwald.pipeline.study_ld import about_dependence
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import Progress, has_effects, load, of_gene, open_input
from mrwald.selection.snp_lists import rows_named
from mrwald.settings.declarations import Settings, describes_settings, settings_among


@dataclass(frozen=True, eq=False)
class Selected:
    """A study's instruments, strongest first; its other candidates, with reasons; and warnings."""

    instruments: pl.DataFrame
    exclusions: pl.DataFrame
    warnings: pl.DataFrame


@describes_settings
def select(
    study: StudyLike,
    *,
    snps: PathLike | Iterable[str] | None = None,
    p_threshold: float | None = None,
    region: Names = None,
    exclude_region: Names = None,
    exclude_snps: PathLike | Iterable[PathLike] | None = None,
    gene: Names = None,
    annotation: PathLike | None = None,
    flank_kb: float = Settings.flank_kb,
    ld_panel: PathsByLabel | None = None,
    clump_r2: float | None = None,
    clump_kb: float = Settings.clump_kb,
    no_clump: bool = False,
    selectors: Names = None,
    chain: PathLike | Sequence[PathLike] | None = None,
    options: Mapping[str, object] | None = None,
    plugins: PluginManager | None = None,
    progress: Progress | None = None,
) -> Selected:
    """Choose the instruments of one study, with the settings of `mrwald.run`.

    The result has `instruments`, `exclusions` and `warnings`, as Polars frames. A run may choose
    other SNPs, because it clumps among those that all its studies have.
    """
    protocol = protocol_for("select", settings_among(locals()), plugins)
    require_progress(progress)
    chooser = single("selection", study)
    if names := protocol.selection.scope.gene_names:
        chooser = of_gene(chooser, names, protocol.plugins)
    query = replace(protocol.selection.query, columns=protocol.columns)
    keys = chooser.key, StudyKey("exposure")
    protocol.ld.require_named(keys)
    if has_effects(opened := open_input(chooser, protocol.plugins)):
        chooser = replace(chooser, role="exposure")
    loaded = load(chooser, opened, query, progress)
    if not query.rsids:
        scan = local_scanner({chooser: opened}, progress)
        (loaded,) = within_regions([chooser], [loaded], protocol, scan)
        if loaded.error or loaded.rows.is_empty():
            cause = loaded.error or no_candidates(str(chooser.source), protocol)
            raise InputError("\n".join([cause, *(notice.message for notice in loaded.notices)]))
    region_notices = about_region_builds([loaded], (), protocol)
    loaded, panel = without_excluded(loaded, protocol), protocol.ld.panel(*keys)
    if panel and is_placed(loaded):
        # A study of positions alone takes its rsIDs from the panel, which may be on another build.
        bridge = Bridge(Liftover.from_files(protocol.settings.chain or ()))
        loaded, _ = bridge.through([variant_finder(panel)], [loaded]).completed(loaded)

    usable = pl.col("reason").is_null()
    rows, outside = in_regions(loaded.rows.filter(usable), [loaded], loaded.build, protocol)
    further = (typed_column(rows, f"extra:{name}").alias(name) for name in sorted(protocol.columns))
    kept, thinned, notices = protocol.selection.apply(rows.select(*STUDY_SCHEMA, *further), panel)
    z = (pl.col("beta") / pl.col("standard_error")).fill_null(1)
    notices += [*region_notices, *about_dependence(kept, z, panel, panel, protocol)]
    listed = query.rsids or frozenset()
    absent = sorted(listed - set(rows_named(loaded.rows, listed)["name"]))
    exclusions = [
        loaded.rows.filter(~usable).select(*VARIANT, "reason", "detail"),
        pl.DataFrame({"rsid": absent}, {"rsid": pl.String}).with_columns(
            reason=pl.lit("not_found")
        ),
        outside,
        thinned,
    ]
    warnings = general_warnings([*protocol.notices, *loaded.notices, *notices])
    return Selected(
        in_genome_order(kept).sort(
            -pl.col("neg_log_10_p_value"), nulls_last=True, maintain_order=True
        ),
        in_genome_order(pl.concat(exclusions, how="diagonal")),
        warnings["warnings"],
    )

"""`mrwald.estimate`: from a harmonised table to estimates."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.choice import Names
from mrwald.estimation.harmonised_tables import analyses_in
from mrwald.estimation.sampling import CARRIED, carried_switches
from mrwald.model.choices import Per, SelectedOn, SharedSamples
from mrwald.model.notice import with_scope
from mrwald.model.source import PathLike, PathsByLabel, Source, StudyLike, as_source
from mrwald.output.folder import RECORD, require_usable, unguarded
from mrwald.output.warnings import doubts_about
from mrwald.pipeline.designs import label_of
from mrwald.pipeline.outcomes import (
    assemble,
    estimate_all,
    require_an_analysis,
)
from mrwald.pipeline.protocol import protocol_for
from mrwald.pipeline.study_ld import with_ld
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.reading.files import parts_of
from mrwald.reading.inputs import describe_source
from mrwald.reading.opening import read_table
from mrwald.reading.split_studies import missing_autosomes
from mrwald.result import Result
from mrwald.settings.declarations import (
    Settings,
    describes_settings,
    output_path,
    parse_settings,
    settings_among,
)


@describes_settings
def estimate(
    table: StudyLike,
    *,
    p_threshold: float | None = None,
    exclude_region: Names = None,
    exclude_snps: PathLike | Iterable[PathLike] | None = None,
    ld_panel: PathsByLabel | None = None,
    multivariable: bool = False,
    cis: bool = False,
    selected_on: SelectedOn | None = None,
    ld_matrix: PathsByLabel | None = None,
    shared_samples: SharedSamples | Mapping[str, SharedSamples] | None = None,
    overlap_correlation: float | Mapping[str, float] | None = None,
    outcome_correlation: float | None = None,
    trait_correlations: PathLike | None = None,
    methods: Names = None,
    primary: str | None = None,
    diagnostics: Names = None,
    seed: int = Settings.seed,
    trait: str | None = None,
    unit: str | None = None,
    per: Per | None = None,
    options: Mapping[str, object] | None = None,
    out: PathLike | None = None,
    plugins: PluginManager | None = None,
) -> Result:
    """Estimate from SNPs that are already chosen and harmonised.

    Parameters
    ----------
    table
        A path, a frame or a `Source`. It needs `beta_` and `se_` columns for `exposure` and
        `outcome`, and for `target_exposure` if MR-Wald is to run; TwoSampleMR's harmonised table
        and a result's `instruments` both do. Columns named `exposure` and `outcome` split it into
        analyses. A multivariable table has `beta_exposure:TRAIT` and so on.
    out, plugins
        As for `mrwald.run`.
    """
    settings = settings_among(locals())
    if folder := output_path(out):
        require_usable(folder)
    plugins, source = given_or_installed(plugins), as_source(table)
    cells = read_table(source, plugins)
    if source.path:
        cells = cells.with_columns(map(unguarded, cells.select(pl.selectors.string())))
    if earlier := _result_beside(source, cells):
        cells, settings = _with_recorded_facts(earlier, cells, settings)
    if switches := carried_switches(cells):
        settings = parse_settings(settings.recorded("estimate") | switches)
    protocol = protocol_for("estimate", settings, plugins)
    analyses = analyses_in(cells, source, protocol.settings, protocol.columns)
    protocol.ld.require_named([study for analysis in analyses for study in analysis.studies])
    analyses = [with_ld(analysis, protocol) for analysis in analyses]
    if earlier:
        analyses = [_with_saved_warnings(earlier, analysis) for analysis in analyses]
    files = {name: part.path for name, part in parts_of(source).items() if part.path}
    described = {"role": "table", "label": label_of(source, "table")}
    described |= describe_source(source, files.values())
    notices = missing_autosomes(files, str(source))
    part = estimate_all(analyses, protocol.methods, notices=notices, inputs=[described])
    result = require_an_analysis(assemble("estimate", [part], protocol))
    if result.estimates.is_empty() and protocol.methods.estimators:
        raise InputError(
            f"{source}: it has several exposure studies and no target exposure, which none of "
            "these methods takes. If they are different traits, add --multivariable. To pool "
            "studies of one trait, add beta_target_exposure and se_target_exposure."
        )
    if folder:
        result.save(folder)
    return result


def _result_beside(source: Source, cells: pl.DataFrame) -> Result | None:
    """Return the saved result that the table is the instruments of, if it is."""
    if not source.path or source.path.name != "instruments.tsv":
        return None
    if not source.path.with_name(RECORD).is_file() or not {"exposure", "outcome"} <= {
        *cells.columns
    }:
        return None
    try:
        return Result.load(source.path.parent)
    except InputError:  # The table can still be analysed as any other.
        return None


def _with_recorded_facts(
    earlier: Result, cells: pl.DataFrame, settings: Settings
) -> tuple[pl.DataFrame, Settings]:
    """Add the names of the trait and unit, and the columns that format 1 kept in its record."""
    lacking = [name for name in CARRIED if name in earlier.instruments and name not in cells]
    recorded = earlier.provenance["settings"]
    named = {name: getattr(settings, name) or recorded.get(name) for name in ("trait", "unit")}
    return cells.with_columns(earlier.instruments.select(lacking)), replace(settings, **named)


def _with_saved_warnings(earlier: Result, analysis: Analysis) -> Analysis:
    """Keep the serious warnings about the run's files, which the table alone cannot show."""
    rows = earlier.estimates.filter(
        pl.col("exposure").is_in(analysis.labels), outcome=analysis.outcome
    )
    doubts = doubts_about(earlier.warnings, rows, analysis.exposure)
    own = with_scope("analysis", analysis.notices)
    if any(doubt.scope == "correlation" for doubt in doubts):  # The run knew more of the LD.
        own = [notice for notice in own if notice.scope != "correlation"]
    return replace(analysis, notices=(*own, *doubts))

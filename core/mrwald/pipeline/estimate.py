"""`mrwald.estimate`: from a harmonised table to estimates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import polars as pl

from mrwald.errors import InputError
from mrwald.estimation.analysis import Analysis
from mrwald.estimation.arrays import as_table
from mrwald.estimation.choice import Names
from mrwald.estimation.harmonised_tables import analyses_in
from mrwald.estimation.sampling import carried_switches
from mrwald.model.choices import Per, SelectedOn, SharedSamples
from mrwald.model.columns import VARIANT
from mrwald.model.notice import Notice
from mrwald.model.source import PathLike, PathsByLabel, Source, StudyLike, as_source
from mrwald.model.summary_data import SummaryData
from mrwald.output.folder import require_usable, unguarded
from mrwald.pipeline.designs import label_of
from mrwald.pipeline.outcomes import (
    assemble,
    estimate_all,
    require_an_analysis,
)
from mrwald.pipeline.protocol import Protocol, protocol_for
from mrwald.pipeline.requests import record_request, stated_settings, study_entry
from mrwald.pipeline.saved_results import (
    analyses_of,
    in_shared_columns,
    protocols_of,
    require_repeatable,
    result_beside,
    saved_result,
    with_history,
    with_recorded_facts,
    with_saved_doubts,
)
from mrwald.pipeline.study_ld import with_ld
from mrwald.plugins.manager import PluginManager, given_or_installed
from mrwald.reading.files import parts_of
from mrwald.reading.inputs import Input, describe_source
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
    table: StudyLike | SummaryData | Result,
    *,
    p_threshold: float | None = None,
    exclude_region: Names = None,
    exclude_snps: PathLike | Iterable[PathLike] | None = None,
    ld_panel: PathsByLabel | None = None,
    multivariable: bool = False,
    cis: bool = False,
    selected_on: SelectedOn | None = None,
    ld_matrix: object = None,
    shared_samples: SharedSamples | Mapping[str, SharedSamples] | None = None,
    overlap_correlation: float | Mapping[str, float] | None = None,
    outcome_correlation: float | None = None,
    trait_correlations: PathLike | None = None,
    methods: Names = None,
    primary: str | None = None,
    diagnostics: Names = None,
    seed: int | None = None,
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
        A result or its folder, which keeps its studies, exclusions and settings. Or else a
        `SummaryData`, or a table as a path, a frame or a `Source`. A table needs `beta_` and `se_`
        columns for `exposure` and `outcome`, and for `target_exposure` if MR-Wald is to run; the
        harmonised tables of TwoSampleMR and genal both do. Columns named `exposure` and `outcome`
        split it into analyses. A multivariable table has `beta_exposure:TRAIT` and so on.
    out, plugins
        As for `mrwald.run`.
    """
    settings = settings_among(locals())
    if folder := output_path(out):
        require_usable(folder)
    plugins, source = given_or_installed(plugins), as_source(table)
    if earlier := saved_result(table, source):
        result = _from_result(earlier, source, settings, plugins, keeps_seed=seed is None)
    else:
        result = _from_table(source, settings, plugins)
    if result.estimates.is_empty():
        raise InputError(
            f"{source}: it has several exposure studies and no target exposure, which none of "
            "these methods takes. If they are different traits, add --multivariable. To pool "
            "studies of one trait, add beta_target_exposure and se_target_exposure."
        )
    if folder:
        result.save(folder)
    return result


def _from_table(source: Source, asked: Settings, plugins: PluginManager) -> Result:
    cells = (
        as_table(source.data)
        if isinstance(source.data, SummaryData)
        else read_table(source, plugins)
    )
    if source.path:
        cells = cells.with_columns(map(unguarded, cells.select(pl.selectors.string())))
    settings = asked
    if earlier := result_beside(source, cells):
        cells, settings = with_recorded_facts(earlier, cells, settings)
    if switches := carried_switches(cells):
        settings = parse_settings(stated_settings(settings) | switches)
    protocol = protocol_for("estimate", settings, plugins)
    analyses = analyses_in(cells, source, protocol.settings, protocol.columns)
    protocol.ld.require_named([study for analysis in analyses for study in analysis.studies])
    unmatched = _unmatched(analyses, protocol)
    analyses = [with_ld(_without_excluded(analysis, protocol), protocol) for analysis in analyses]
    if earlier:
        analyses = list(with_saved_doubts(earlier, analyses))
    files = {name: part.path for name, part in parts_of(source).items() if part.path}
    described = {"role": "table", "label": label_of(source, "table")}
    described |= describe_source(source, files.values())
    notices = [*missing_autosomes(files, str(source)), *unmatched]
    part = estimate_all(analyses, protocol, notices=notices, inputs=[described])
    request = _request(source, protocol.settings, protocol.files)
    return require_an_analysis(assemble("estimate", [part], protocol, request))


def _from_result(
    earlier: Result, source: Source, asked: Settings, plugins: PluginManager, *, keeps_seed: bool
) -> Result:
    require_repeatable(earlier, source, asked)
    protocols = protocols_of(earlier, source, asked, plugins, keeps_seed=keeps_seed)
    first, found = next(iter(protocols.values())), list(analyses_of(earlier, source, protocols))
    if asked.ld_panel or asked.ld_matrix:
        first.ld.require_named([study for _, analysis in found for study in analysis.studies])
    builds = {study.get("build") for study in earlier.provenance["inputs"]}
    build = builds.pop() if len(builds) == 1 else None

    def prepared(analysis: Analysis, protocol: Protocol) -> Analysis:
        analysis = _without_excluded(analysis, protocol, build)
        if analysis.failure or not (protocol.ld or protocol.settings.cis):
            return analysis
        linked = with_ld(analysis, protocol)
        used = {**analysis.selection.get("ld", {}), **linked.selection["ld"]}
        return replace(linked, selection={**linked.selection, "ld": used})

    unmatched = _unmatched([analysis for _, analysis in found], first)
    parts = []
    for group, members in groupby(found, key=lambda member: member[0]):
        if (protocol := protocols[group]).methods.estimators:  # A design may suit none of them.
            analyses = [prepared(analysis, protocol) for _, analysis in members]
            part = estimate_all(analyses, protocol, notices=unmatched, inputs=[])
            parts.append(in_shared_columns(part, group, earlier))
    files = [file for protocol in protocols.values() for file in protocol.files]
    files += [source.path / "instruments.tsv"] if source.path else []
    result = assemble("estimate", parts, first, _request(source, asked, files))
    return require_an_analysis(with_history(result, earlier, source, protocols))


def _request(source: Source, settings: Settings, files: Iterable[Path]) -> dict[str, Any]:
    table = study_entry(Input("exposure", label_of(source, "table"), source)) | {"role": "table"}
    return record_request(stated_settings(settings), files, studies=[table])


def _unmatched(analyses: Sequence[Analysis], protocol: Protocol) -> list[Notice]:
    """Name the SNPs to exclude that no analysis has."""
    scope = protocol.selection.scope
    if not scope.excluded_snps:
        return []
    snps = [one.instruments[list(VARIANT)] for one in analyses if one.instruments.height]
    return scope.judge_snps(pl.concat(snps))[1] if snps else []


def _without_excluded(analysis: Analysis, protocol: Protocol, build: str | None = None) -> Analysis:
    """Leave out the SNPs and regions that the settings name. What is left is not clumped again."""
    scope, table = protocol.selection.scope, analysis.instruments
    if analysis.failure or not (scope or scope.excluded_snps):
        return analysis
    regions: dict[str, Any] = {"included": [], "excluded": [], "studies": [], "build": build}
    regions |= analysis.selection.get("regions", {})
    regions["excluded"] = [*regions["excluded"], *map(asdict, scope.on(regions["build"]).excluded)]
    verdicts, _ = scope.judge(table, regions["build"])
    is_kept = verdicts["reason"].is_null()
    left_out = table.select(*VARIANT, step=pl.lit("selection")).hstack(verdicts).filter(~is_kept)
    return replace(
        analysis,
        instruments=table.filter(is_kept),
        exclusions=pl.concat([analysis.exclusions, left_out], how="diagonal"),
        selection={**analysis.selection, "regions": regions},
        failure=None if is_kept.any() else "Every SNP was excluded. Exclude fewer.",
    )

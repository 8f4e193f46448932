"""`mrwald.run`: from GWAS files to estimates."""

from collections.abc import Iterable, Mapping, Sequence

from mrwald.estimation.choice import Names
from mrwald.model.choices import Palindromes, Per, SelectedOn, SharedSamples
from mrwald.model.source import PathLike, PathsByLabel, Studies, StudyLike
from mrwald.output.folder import require_usable
from mrwald.pipeline.designs import design_of
from mrwald.pipeline.exposures import read_studies
from mrwald.pipeline.outcomes import (
    analyse_outcome,
    assemble,
    require_an_analysis,
)
from mrwald.pipeline.protocol import protocol_for
from mrwald.pipeline.requests import record_request, stated_settings, study_entry
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import Progress
from mrwald.result import Result
from mrwald.settings.declarations import Settings, describes_settings, output_path, settings_among


@describes_settings
def run(
    *,
    exposure: Studies,
    outcome: Studies,
    target_exposure: Studies | None = None,
    select: StudyLike | None = None,
    source_outcome: Studies | None = None,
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
    palindromes: Palindromes = "auto",
    chain: PathLike | Sequence[PathLike] | None = None,
    proxies: bool = False,
    proxy_r2: float = Settings.proxy_r2,
    multivariable: bool = False,
    cis: bool = False,
    selected_on: SelectedOn | None = None,
    ld_matrix: object = None,
    shared_samples: SharedSamples | Mapping[str, SharedSamples] | None = None,
    overlap_correlation: float | Mapping[str, float] | None = None,
    outcome_correlation: float | None = None,
    ld_scores: PathsByLabel | None = None,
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
    progress: Progress | None = None,
) -> Result:
    """Estimate the effect of an exposure on each outcome, from GWAS summary statistics.

    A study is a path, a Polars or pandas frame, another toolkit's object, or a `Source`. The
    settings mirror the flags of `mrwald run`: one that repeats there takes a list here, and one
    with `LABEL=` takes a mapping.

    Parameters
    ----------
    exposure, outcome
        One study, a list of them, or a mapping of label to study. Exposures are GWAS of one trait
        in any ancestries; with two or more, they are also analysed together as `pooled`.
    target_exposure
        A GWAS of the exposure in the outcome's population. The MR-Wald family needs it. With
        `multivariable`, a mapping of each trait to one.
    select
        An independent GWAS to choose instruments on. Otherwise each exposure chooses its own.
    source_outcome
        A GWAS of the outcome in the exposure study's population, or a mapping of each exposure
        study's label to one. It serves a sensitivity analysis that screens out pleiotropic SNPs.
    out
        A folder to save the result in.
    plugins
        The plugins to use; by default, the installed ones.
    progress
        Called with the name of a task and the fraction of it that is done.

    Raises
    ------
    InputError
        If a study or a setting cannot be used, or no analysis has any instrument.
    """
    protocol = protocol_for("run", settings_among(locals()), plugins)
    if folder := output_path(out):
        require_usable(folder)
    design, studies = design_of(
        protocol,
        exposure=exposure,
        outcome=outcome,
        target_exposure=target_exposure,
        select=select,
        source_outcome=source_outcome,
    )
    exposures, outcomes = read_studies(design, studies, protocol, progress)
    parts = [analyse_outcome(exposures, rows) for rows in outcomes]
    entries = [study_entry(study) for study in (*design.inputs, *studies)]
    request = record_request(stated_settings(protocol.settings), protocol.files, studies=entries)
    result = require_an_analysis(assemble("run", parts, protocol, request))
    if folder:
        result.save(folder)
    return result

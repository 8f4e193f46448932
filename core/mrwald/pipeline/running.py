"""`mrwald.run`: from GWAS files to estimates."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from mrwald.errors import InputError
from mrwald.model.choices import CLUMP_KB, CLUMP_R2, DEFAULT_SEED, Palindromes
from mrwald.pipeline.analysing import analyse_outcome, assemble, require_an_analysis
from mrwald.pipeline.designs import Design, labelled, single
from mrwald.pipeline.gathering import Request, gather
from mrwald.pipeline.preparing import arms_of
from mrwald.pipeline.settings import settle
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import Progress, StudyRows, load, open_input
from mrwald.results.folder import require_usable
from mrwald.results.result import Result


def run(
    *,
    exposure: object,
    outcome: object,
    target_exposure: object = None,
    select: object = None,
    snps: str | os.PathLike[str] | Iterable[str] | None = None,
    p_threshold: float | None = None,
    ld_panel: str | os.PathLike[str] | None = None,
    clump_r2: float = CLUMP_R2,
    clump_kb: float = CLUMP_KB,
    no_clump: bool = False,
    selectors: Sequence[str] | None = None,
    palindromes: Palindromes = "auto",
    methods: Sequence[str] | None = None,
    diagnostics: Sequence[str] | None = None,
    options: Mapping[str, object] | None = None,
    seed: int = DEFAULT_SEED,
    out: str | os.PathLike[str] | None = None,
    plugins: PluginManager | None = None,
    progress: Progress | None = None,
) -> Result:
    """Estimate the effect of an exposure on each outcome, from GWAS summary statistics.

    A study is a path, a Polars or pandas frame, another toolkit's object, or a `Source`.

    Parameters
    ----------
    exposure, outcome
        One study, a list of them, or a mapping of label to study. Exposures are GWAS of one trait
        in any ancestries; with two or more, they are also analysed together as `pooled`.
    target_exposure
        A GWAS of the exposure in the outcome's population. The MR-Wald family needs it.
    select
        An independent GWAS to choose instruments on. Otherwise each exposure chooses its own.
    snps
        Instead of `select`: the candidates' rsIDs, or a file of them.
    p_threshold
        The largest p-value of a candidate: 5e-8 by default, and none with `snps`.
    ld_panel
        The prefix of a PLINK panel to clump on. Without one, clumping is by distance.
    clump_r2, clump_kb, no_clump
        A SNP gives way to a stronger one within `clump_kb` kilobases whose r² with it exceeds
        `clump_r2`, unless `no_clump`.
    selectors
        Further selector plugins, applied before clumping.
    palindromes
        How to align A/T and C/G SNPs: `auto`, `keep`, `frequency` or `drop`.
    methods, diagnostics
        The names to run, or `["all"]`. By default, those that declare themselves defaults.
    options
        Options of any plugin, such as `{"mr_wald_r.loss": "huber"}`.
    seed
        The seed of every resample.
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
    if select is not None and snps is not None:
        raise InputError("--select and --snps are two ways to choose instruments. Give only one.")
    settings = settle(
        plugins,
        snps=snps,
        p_threshold=p_threshold,
        ld_panel=ld_panel,
        clump_r2=clump_r2,
        clump_kb=clump_kb,
        no_clump=no_clump,
        selectors=selectors,
        palindromes=palindromes,
        methods=methods,
        diagnostics=diagnostics,
        options=options,
        seed=seed,
    )
    design = Design(
        labelled("exposure", exposure),
        None if target_exposure is None else single("target_exposure", target_exposure),
        None if select is None else single("selection", select),
    )
    outcomes = labelled("outcome", outcome)
    # A slip in the last argument should not wait for the first file to be scanned.
    opened = {study: open_input(study, settings.plugins) for study in (*design.inputs, *outcomes)}
    if out is not None:
        require_usable(Path(out))

    def scan(requests: Sequence[Request]) -> Iterator[StudyRows]:
        return (load(study, opened[study], query, progress) for study, query in requests)

    (side,) = gather([design], settings, scan)
    arms = list(arms_of(side, settings))
    if failure := next((arm.failure for arm in arms if arm.failure), None):
        raise InputError(failure)
    query = side.query()
    parts = [analyse_outcome(arms, rows, settings) for rows in scan([(o, query) for o in outcomes])]
    result = require_an_analysis(assemble("run", parts, settings))
    if out is not None:
        result.save(out)
    return result

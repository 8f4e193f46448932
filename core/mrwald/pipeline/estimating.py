"""`mrwald.estimate`: from a harmonised table to estimates."""

import os
from collections.abc import Mapping, Sequence

import polars as pl

from mrwald.estimation.harmonised_tables import analyses_in
from mrwald.model.choices import DEFAULT_SEED
from mrwald.model.source import as_source
from mrwald.pipeline.analysing import assemble, estimate_all, require_an_analysis
from mrwald.pipeline.designs import label_of
from mrwald.pipeline.settings import settle
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import describe_source
from mrwald.reading.studies import read_table
from mrwald.results.result import Result
from mrwald.results.tsv import unguarded


def estimate(
    table: object,
    *,
    methods: Sequence[str] | None = None,
    diagnostics: Sequence[str] | None = None,
    options: Mapping[str, object] | None = None,
    seed: int = DEFAULT_SEED,
    out: str | os.PathLike[str] | None = None,
    plugins: PluginManager | None = None,
) -> Result:
    """Estimate from SNPs that are already chosen and harmonised.

    `table` is a path, a frame or a `Source`. It needs `beta_` and `se_` columns for `exposure`
    and `outcome`, and for `target_exposure` if MR-Wald is to run; TwoSampleMR's harmonised table
    and a result's `instruments` both do. Columns named `exposure` and `outcome` split it into
    analyses. The other parameters are those of `mrwald.run`.
    """
    settings = settle(plugins, methods=methods, diagnostics=diagnostics, options=options, seed=seed)
    source = as_source(table)
    cells = read_table(source, settings.plugins)
    if source.path:
        cells = cells.with_columns(map(unguarded, cells.select(pl.selectors.string())))
    described = {"role": "table", "label": label_of(source, "table"), **describe_source(source)}
    analyses = list(analyses_in(cells, source))
    part = estimate_all(analyses, settings.methods, notices=[], inputs=[described])
    result = require_an_analysis(assemble("estimate", [part], settings))
    if out is not None:
        result.save(out)
    return result

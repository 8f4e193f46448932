"""The command for LD-score regression."""

from collections.abc import Mapping, Sequence

import click

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import print_json, print_text, progress_bars

_SHOWN = r"^(study.*|n_snps|rg.*|(intercept|overlap)(_se)?)$"


@click.command()
@click.argument("studies", metavar="STUDY...", nargs=-1, required=True)
@flags.option(
    "--ld-scores",
    metavar="PATH",
    help="The LD scores of the studies' population: a file, a folder, a prefix or a fetched name.",
    required=True,
)
@flags.statements
@flags.output
def ldsc(
    studies: Sequence[str],
    ld_scores: str,
    statements: Mapping[str, str],
    output: flags.OutputFormat,
) -> None:
    """Estimate heritability, genetic correlation and sample overlap.

    Each STUDY is a whole GWAS, as [LABEL=]FILE. The method is LD-score regression. As TSV, a
    study's own row has no study_2.
    """
    import polars as pl

    from mrwald.cli.display import json_rows, show_frame, show_warnings
    from mrwald.cli.study_arguments import stated_studies

    plugins = mrwald.PluginManager()
    sources = stated_studies({"exposure": studies}, statements, plugins)["exposure"]
    with progress_bars() as progress:
        found = mrwald.ldsc(sources, ld_scores=ld_scores, plugins=plugins, progress=progress)
    if output == "json":
        print_json({name: json_rows(table) for name, table in vars(found).items()})
    elif output == "tsv":
        both = pl.concat([found.studies.rename({"study": "study_1"}), found.pairs], how="diagonal")
        show_frame(both.select("study_1", "study_2", pl.exclude("study_1", "study_2")), output)
    else:
        show_frame(found.studies, output)
        if found.pairs.height:
            print_text("")
            show_frame(found.pairs.select(_SHOWN), output)
    show_warnings(found.warnings)

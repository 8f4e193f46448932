"""The commands that work on one study: select, inspect and convert."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import progress_bars, say


@click.command()
@click.argument("file")
@flags.settings_of("select")
@flags.statements
@flags.output
def select(
    file: str, statements: Mapping[str, str], output: flags.OutputFormat, **settings: Any
) -> None:
    """List the instruments of one study, strongest first.

    FILE is a GWAS file, or a name from `mrwald fetch`. FILE#NAME picks one of several traits, and
    {chr} in a path stands for each chromosome's file.
    """
    from mrwald.cli.display import show_frame, show_warnings
    from mrwald.cli.study_arguments import stated_source
    from mrwald.output.wording import reason_counts
    from mrwald.reporting.phrases import counted

    plugins = mrwald.PluginManager()
    source = stated_source(file, statements, plugins)
    with progress_bars() as progress:
        selected = mrwald.select(source, plugins=plugins, progress=progress, **settings)
    show_frame(selected.instruments, output)
    show_warnings(selected.warnings)
    left_out = reason_counts(selected.exclusions) or "none"
    say(f"{counted(selected.instruments.height, 'instrument')}. Left out: {left_out}.")


@click.command()
@click.argument("file")
@flags.statements
@flags.one_of("--format", "output", choices=("table", "json"), help="What to print.")
def inspect(file: str, statements: Mapping[str, str], output: str) -> None:
    """Show how a file is understood, then count and check its rows.

    FILE is a GWAS file, or a name from `mrwald fetch`. FILE#NAME picks one of several traits, and
    {chr} in a path stands for each chromosome's file.
    """
    from mrwald.cli.display import show_notices
    from mrwald.cli.inspections import show_as_json, show_counts, show_preview
    from mrwald.cli.study_arguments import stated_source
    from mrwald.reading.inspecting import inspect_opened, preview
    from mrwald.reading.opening import open_study

    plugins = mrwald.PluginManager()
    source = stated_source(file, statements, plugins)
    study = open_study(source, plugins)
    if output == "table":
        show_preview(preview(source, study))
    with progress_bars() as progress:
        found = inspect_opened(source, study, progress)
    if output == "json":
        show_as_json(found)
    elif found.counts:
        show_counts(found)
    show_notices([*plugins.warnings, *found.warnings])
    if not found.counts:
        say(f"It holds {len(found.traits)} traits. To count the rows of one, give FILE#NAME.")


@click.command()
@click.argument("file")
@click.argument("out", type=flags.PATH)
@flags.statements
@flags.repeated(
    "--keep-column", "columns", metavar="NAME", help="A further column to keep, such as info."
)
@click.option(
    "--to-build", metavar="BUILD", help="Lift the positions to this genome build, such as GRCh38."
)
@flags.repeated(
    "--chain",
    metavar="FILE",
    help="A chain file for --to-build; by default, one from `mrwald fetch`.",
)
def convert(
    file: str,
    out: Path,
    statements: Mapping[str, str],
    columns: list[str] | None,
    to_build: str | None,
    chain: list[str] | None,
) -> None:
    """Write a study in the standard columns, as text or as Parquet.

    FILE is a GWAS file. OUT ends in .tsv, .tsv.gz or .parquet; Parquet is the fastest to analyse.
    """
    from mrwald.cli.display import show_notices
    from mrwald.cli.study_arguments import stated_source

    plugins = mrwald.PluginManager()
    source = stated_source(file, statements, plugins)
    with progress_bars() as progress:
        found = mrwald.convert(
            source,
            out,
            columns=columns or (),
            to_build=to_build,
            chain=chain or (),
            plugins=plugins,
            progress=progress,
        )
    show_notices([*plugins.warnings, *found.warnings])
    say(f"Wrote {found.counts['rows']:,} rows to {out}; {found.counts['unusable']:,} are unusable.")

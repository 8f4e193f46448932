"""The commands that work on one study: select, inspect and convert."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import progress_bars, say
from mrwald.model.choices import CLUMP_KB, CLUMP_R2


def select(
    file: flags.File,
    snps: flags.Snps = None,
    p_threshold: flags.PThreshold = None,
    ld_panel: flags.LdPanel = None,
    clump_r2: flags.ClumpR2 = CLUMP_R2,
    clump_kb: flags.ClumpKb = CLUMP_KB,
    no_clump: flags.NoClump = False,
    selectors: flags.Selectors = None,
    options: flags.Options = None,
    statements: flags.Statements = None,
    output: flags.Format = "table",
) -> None:
    """List the instruments of one study, strongest first."""
    from mrwald.cli.arguments import parse_pairs, stated_source
    from mrwald.cli.display import show_frame, show_warnings
    from mrwald.results.wording import reason_counts

    plugins = mrwald.PluginManager()
    with progress_bars() as progress:
        selected = mrwald.select(
            stated_source(file, statements, plugins),
            snps=snps,
            p_threshold=p_threshold,
            ld_panel=ld_panel,
            clump_r2=clump_r2,
            clump_kb=clump_kb,
            no_clump=no_clump,
            selectors=selectors,
            options=parse_pairs("--option", options),
            plugins=plugins,
            progress=progress,
        )
    show_frame(selected.instruments, output)
    show_warnings(selected.warnings)
    left_out = reason_counts(selected.exclusions) or "none"
    say(f"{selected.instruments.height} instruments. Left out: {left_out}.")


def inspect(
    file: flags.File,
    statements: flags.Statements = None,
    output: Annotated[
        Literal["table", "json"], Option("--format", help="What to print on standard output.")
    ] = "table",
) -> None:
    """Show how a file is understood: its format, columns and build, and what it holds."""
    from mrwald.cli.arguments import stated_source
    from mrwald.cli.display import show_notices
    from mrwald.cli.inspections import show_inspection

    plugins = mrwald.PluginManager()
    source = stated_source(file, statements, plugins)
    with progress_bars() as progress:
        found = mrwald.inspect(source, plugins=plugins, progress=progress)
    show_inspection(found, as_json=output == "json")
    show_notices([*plugins.warnings, *found.warnings])
    if not found.counts:
        say(f"It holds {len(found.traits)} traits. To count the rows of one, give FILE#NAME.")


def convert(
    file: flags.File,
    out: Annotated[
        Path,
        Argument(metavar="OUT", help="A .tsv, .tsv.gz or .parquet file. Parquet reads fastest."),
    ],
    statements: flags.Statements = None,
) -> None:
    """Write a study in the standard columns, as text or as Parquet for repeated analyses."""
    from mrwald.cli.arguments import stated_source
    from mrwald.cli.display import show_notices

    plugins = mrwald.PluginManager()
    source = stated_source(file, statements, plugins)
    with progress_bars() as progress:
        found = mrwald.convert(source, out, plugins=plugins, progress=progress)
    show_notices([*plugins.warnings, *found.warnings])
    say(f"Wrote {found.counts['rows']:,} rows to {out}; {found.counts['unusable']:,} are unusable.")

"""The commands that work on one study: select, inspect and convert."""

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

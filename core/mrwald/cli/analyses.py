"""The commands that estimate an effect: run, estimate and demo."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import progress_bars, say
from mrwald.model.choices import CLUMP_KB, CLUMP_R2, DEFAULT_SEED

if TYPE_CHECKING:
    from mrwald.results.result import Result


def run(
    exposure: Annotated[
        list[str],
        Option(
            metavar="[LABEL=]FILE",
            help="A GWAS of the exposure, in any ancestry. Repeatable. FILE#NAME picks one of "
            "several traits in a file.",
        ),
    ],
    outcome: Annotated[
        list[str], Option(metavar="[LABEL=]FILE", help="A GWAS of the outcome. Repeatable.")
    ],
    target_exposure: Annotated[
        list[str] | None,
        Option(
            metavar="FILE",
            help="A GWAS of the exposure in the outcome's population. MR-Wald needs it.",
        ),
    ] = None,
    select: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Choose instruments on this GWAS, not on each exposure."),
    ] = None,
    snps: flags.Snps = None,
    p_threshold: flags.PThreshold = None,
    ld_panel: flags.LdPanel = None,
    clump_r2: flags.ClumpR2 = CLUMP_R2,
    clump_kb: flags.ClumpKb = CLUMP_KB,
    no_clump: flags.NoClump = False,
    selectors: flags.Selectors = None,
    palindromes: flags.Palindromes = "auto",
    statements: flags.Statements = None,
    methods: flags.Methods = None,
    diagnostics: flags.Diagnostics = None,
    options: flags.Options = None,
    seed: flags.Seed = DEFAULT_SEED,
    out: flags.Out = None,
    output: flags.Format = "table",
) -> None:
    """Estimate causal effects from GWAS files.

    \b
    Example:
      mrwald run --exposure AFR=bmi_afr.tsv.gz --exposure EAS=bmi_eas.vcf.gz \\
        --target-exposure bmi_eur.tsv.gz --outcome chd_eur.tsv.gz --out results
    """
    from mrwald.cli.arguments import parse_pairs, stated_studies

    plugins = mrwald.PluginManager()
    studies = stated_studies(
        {
            "exposure": exposure,
            "outcome": outcome,
            "target_exposure": target_exposure or [],
            "selection": select or [],
        },
        statements,
        plugins,
    )
    with progress_bars() as progress:
        result = mrwald.run(
            exposure=studies["exposure"],
            outcome=studies["outcome"],
            target_exposure=studies.get("target_exposure"),
            select=studies.get("selection"),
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
            options=parse_pairs("--option", options),
            seed=seed,
            out=out,
            plugins=plugins,
            progress=progress,
        )
    _conclude(result, output, out)


def estimate(
    table: Annotated[
        str,
        Argument(
            metavar="TABLE",
            help="beta_exposure, se_exposure, beta_outcome, se_outcome and, for MR-Wald, "
            "beta_target_exposure, se_target_exposure; or TwoSampleMR's harmonised table.",
        ),
    ],
    statements: flags.Statements = None,
    methods: flags.Methods = None,
    diagnostics: flags.Diagnostics = None,
    options: flags.Options = None,
    seed: flags.Seed = DEFAULT_SEED,
    out: flags.Out = None,
    output: flags.Format = "table",
) -> None:
    """Estimate causal effects from a table that is already harmonised."""
    from mrwald.cli.arguments import parse_pairs, stated_source

    plugins = mrwald.PluginManager()
    result = mrwald.estimate(
        stated_source(table, statements, plugins),
        methods=methods,
        diagnostics=diagnostics,
        options=parse_pairs("--option", options),
        seed=seed,
        out=out,
        plugins=plugins,
    )
    _conclude(result, output, out)


def demo(
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep the result here, and the simulated files in DIR/inputs."),
    ] = None,
    output: flags.Format = "table",
) -> None:
    """Analyse simulated GWAS files of four ancestries, offline."""
    from mrwald.demonstration import TRUE_EFFECT, run_demo

    say(f"Simulated data: the true effect of BMI on CHD is {TRUE_EFFECT} log odds.\n")
    _conclude(run_demo(out), output, out)
    if out is None:
        say("\nNext: `mrwald demo --out DIR` writes a report; `mrwald run -h` is for your files.")


def _conclude(result: "Result", output: flags.OutputFormat, out: Path | None) -> None:
    from mrwald.cli.display import show_result

    show_result(result, output)
    if out is not None:
        say(f"Saved in {out}. Open {out / 'report.html'} in a browser.")

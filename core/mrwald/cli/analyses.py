"""The commands of one analysis: run, harmonise, estimate, rerun and demo."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mrwald
from mrwald.cli import flags
from mrwald.cli.terminal import is_set, progress_bars, say

if TYPE_CHECKING:
    from mrwald.result import Result

UNSOUND = 3

_studies = flags.together(
    flags.repeated(
        "--exposure",
        metavar="[LABEL=]FILE",
        help="A GWAS of the exposure, in any ancestry. FILE#NAME picks one of a file's traits.",
        required=True,
    ),
    flags.repeated(
        "--outcome", metavar="[LABEL=]FILE", help="A GWAS of the outcome.", required=True
    ),
    # These two are taken as lists so that a needless repeat is an error rather than lost.
    flags.option(
        "--target-exposure",
        metavar="[TRAIT=]FILE",
        help="A GWAS of the exposure in the outcome's population. MR-Wald needs it. With "
        "--multivariable, give one for each trait.",
        multiple=True,
    ),
    flags.option(
        "--select",
        metavar="FILE",
        help="Choose instruments on this GWAS, not on each exposure.",
        multiple=True,
    ),
    flags.repeated(
        "--source-outcome",
        metavar="[LABEL=]FILE",
        help="A GWAS of the outcome in the population of the exposure study with this label, to "
        "screen out pleiotropic SNPs in a sensitivity analysis.",
    ),
    flags.statements,
)


@click.command()
@_studies
@flags.settings_of("run")
@flags.out
@flags.output
@flags.verbose
@flags.strict
def run(output: flags.OutputFormat, verbose: bool, **arguments: Any) -> None:
    """Estimate causal effects from GWAS files.

    \b
    Example:
      mrwald run --exposure AFR=bmi_afr.tsv.gz --exposure EAS=bmi_eas.vcf.gz \\
        --target-exposure bmi_eur.tsv.gz --outcome chd_eur.tsv.gz --out results
    """
    with progress_bars() as progress:
        result = mrwald.run(**_with_sources(**arguments), progress=progress)
    _conclude(result, output, verbose, arguments["out"], arguments["methods"])


@click.command()
@_studies
@flags.settings_of("harmonise")
@flags.option(
    "--out",
    metavar="FILE|DIR",
    help="Save the table in this .tsv file, or with the exclusions in this folder.",
    type=flags.PATH,
)
@flags.output
def harmonise(output: flags.OutputFormat, **arguments: Any) -> None:
    """Choose and harmonise the instruments, and estimate nothing.

    The table is the one that `mrwald run` would analyse. `mrwald estimate` takes it as it is, and
    so can estimators of your own.
    """
    from mrwald.cli.display import show_frame, show_warnings
    from mrwald.output.wording import reason_counts
    from mrwald.reporting.phrases import counted

    with progress_bars() as progress:
        found = mrwald.harmonise(**_with_sources(**arguments), progress=progress)
    if arguments["out"] is None or output != "table":
        show_frame(found.instruments, output)
    show_warnings(found.warnings, name_outcomes=len(arguments["outcome"]) > 1)
    left_out = reason_counts(found.exclusions) or "none"
    saved = f" Saved in {arguments['out']}." if arguments["out"] else ""
    kept = counted(found.instruments.height, "instrument")
    say(f"{kept}, over all analyses. Left out: {left_out}.{saved}")


@click.command()
@click.argument("table", metavar="TABLE|RESULT")
@flags.statements
@flags.settings_of("estimate")
@flags.out
@flags.output
@flags.verbose
@flags.strict
def estimate(
    table: str,
    statements: Mapping[str, str],
    output: flags.OutputFormat,
    verbose: bool,
    **settings: Any,
) -> None:
    """Estimate causal effects from a harmonised table, or again from a saved result.

    RESULT is a folder that --out wrote. Its studies, exclusions and settings are kept, and no GWAS
    is read again.

    TABLE needs the columns beta_exposure, se_exposure, beta_outcome and se_outcome, and for MR-Wald
    beta_target_exposure and se_target_exposure. TwoSampleMR's harmonised table will do.
    """
    from mrwald.cli.study_arguments import stated_source

    plugins = mrwald.PluginManager()
    if Path(table, "run.json").is_file():  # A result's refusal says more than an unknown label.
        statements = {key.rpartition(".")[2]: value for key, value in statements.items()}
    source = stated_source(table, statements, plugins)
    result = mrwald.estimate(source, plugins=plugins, **flags.typed(settings))
    _conclude(result, output, verbose, settings["out"], settings["methods"])


@click.command()
@click.argument("result", type=flags.PATH)
@flags.statements
@flags.settings_of("run")
@flags.out
@flags.output
@flags.verbose
@flags.strict
def rerun(
    result: Path,
    statements: Mapping[str, str],
    output: flags.OutputFormat,
    verbose: bool,
    **flagged: Any,
) -> None:
    """Repeat the run, estimate or batch that made a saved result.

    RESULT is a folder that --out wrote. A warning names each input that has changed since. A flag
    takes the place of the recorded setting, but exclusions and +NAME add to it.

    \b
    Example:
      mrwald rerun results --exclude-region mhc --out results-without-mhc
    """
    with progress_bars() as progress:
        again = mrwald.rerun(result, progress=progress, set=statements, **flags.typed(flagged))
    out = flagged["out"] or again.provenance.get("out")
    _conclude(again, output, verbose, out and Path(out), flagged["methods"])


@click.command()
@flags.option(
    "--out",
    metavar="DIR",
    help="Keep the result here, and the simulated files in DIR/inputs.",
    type=flags.PATH,
)
@flags.output
@flags.verbose
def demo(out: Path | None, output: flags.OutputFormat, verbose: bool) -> None:
    """Analyse simulated GWAS files of four ancestries, offline."""
    from mrwald.demonstration import TRUE_EFFECT, run_demo

    say(f"Simulated data: the true effect of BMI on CHD is {TRUE_EFFECT} log odds.\n")
    _conclude(run_demo(out), output, verbose, out)
    if out is None:
        say("\nNext: `mrwald demo --out DIR` writes a report; `mrwald run -h` is for your files.")


def _with_sources(
    *,
    exposure: Sequence[str],
    outcome: Sequence[str],
    target_exposure: Sequence[str],
    select: Sequence[str],
    source_outcome: Sequence[str] | None,
    statements: Mapping[str, str],
    **settings: Any,
) -> dict[str, Any]:
    """Return a command's arguments as those of its Python function."""
    from mrwald.cli.study_arguments import stated_studies

    plugins = mrwald.PluginManager()
    studies = stated_studies(
        {
            "exposure": exposure,
            "outcome": outcome,
            "target_exposure": target_exposure,
            "selection": select,
            "source_outcome": source_outcome or (),
        },
        statements,
        plugins,
    )
    by_keyword = {"select" if role == "selection" else role: s for role, s in studies.items()}
    return {**by_keyword, **settings, "plugins": plugins}


def _conclude(
    result: "Result",
    output: flags.OutputFormat,
    verbose: bool,
    out: Path | None,
    methods: Sequence[str] | None = None,
) -> None:
    from mrwald.cli.display import show_result

    show_result(result, output, verbose=verbose, each_method=bool(methods))
    if out is not None:
        say(f"Saved in {out}. Open {out / 'report.html'} in a browser.")
    end_if_unsound(result)


def end_if_unsound(result: "Result") -> None:
    """Under --strict, exit if a question has no estimate or a serious warning bears on one."""
    if not is_set("strict"):
        return
    from mrwald.reporting.overview import Overview

    faults = []
    if lacking := result.summary["beta"].null_count():
        faults.append(f"{lacking:,} of {result.summary.height:,} analyses have no estimate")
    if codes := sorted(set(Overview(result).warnings.filter(severity="serious")["code"])):
        faults.append(f"these warnings are serious: {', '.join(codes)}")
    if faults:
        say(f"--strict was given, and {', and '.join(faults)}.", prefix="error")
        click.get_current_context().exit(UNSOUND)

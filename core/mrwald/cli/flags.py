"""The flags that several commands share, each declared once."""

from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from typer import Argument, Option

from mrwald.model import choices

OutputFormat: TypeAlias = Literal["table", "tsv", "json"]

File = Annotated[
    str, Argument(metavar="FILE", help="A GWAS file. FILE#NAME picks one of several traits.")
]
Statements = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="[LABEL.]KEY=VALUE",
        help="State what detection cannot: a column (effect_allele=A2), format, build, "
        "effect_scale or a reader's option. LABEL limits it to one study or role. Repeatable.",
    ),
]
Snps = Annotated[
    str | None, Option(metavar="FILE", help="Take the candidates from a list of rsIDs.")
]
PThreshold = Annotated[
    float | None,
    Option(metavar="P", help="The largest p-value of a candidate.  [default: 5e-8; 1 with --snps]"),
]
LdPanel = Annotated[
    Path | None,
    Option(metavar="PREFIX", help="Clump by LD on PREFIX.bed/.bim/.fam, instead of by distance."),
]
ClumpR2 = Annotated[float, Option(metavar="R2", help="The r-squared above which SNPs clump.")]
ClumpKb = Annotated[float, Option(metavar="KB", help="The distance within which SNPs clump.")]
NoClump = Annotated[bool, Option("--no-clump", help="Take the candidates to be independent.")]
Selectors = Annotated[
    list[str] | None,
    Option("--selector", metavar="NAME", help="Also apply this selector plugin. Repeatable."),
]
Palindromes = Annotated[
    choices.Palindromes,
    Option(help="How to align A/T and C/G SNPs. auto decides for each pair of files."),
]
Methods = Annotated[
    list[str] | None,
    Option(
        "--method",
        metavar="NAME",
        help="An estimator from `mrwald plugins`, or all, instead of the default set. Repeatable.",
    ),
]
Diagnostics = Annotated[
    list[str] | None,
    Option("--diagnostic", metavar="NAME", help="Run only this diagnostic. Repeatable."),
]
Options = Annotated[
    list[str] | None,
    Option(
        "--option",
        metavar="METHOD.KEY=VALUE",
        help="Set a plugin's option, such as mr_wald_r.loss=huber. Repeatable.",
    ),
]
Seed = Annotated[int, Option(metavar="N", help="The seed of all random draws.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Local processes.  [default: one per core]")
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Also write the tables, run.json and report.html here.")
]
Format = Annotated[OutputFormat, Option("--format", help="What to print on standard output.")]

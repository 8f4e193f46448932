"""The flags that several commands share. Each arrives under the name of its Python keyword."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import click

from mrwald.errors import InputError
from mrwald.model.choices import CLUMP_KB, CLUMP_R2, DEFAULT_SEED, Palindromes

OutputFormat: TypeAlias = Literal["table", "tsv", "json"]
Flag: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]

PATH = click.Path(path_type=Path, readable=False)


def option(*names: str, metavar: str, help: str, **more: Any) -> Flag:
    """Declare a flag that takes a value."""
    return click.option(*names, metavar=metavar, help=help, show_default=True, **more)


def repeated(*names: str, metavar: str, help: str, **more: Any) -> Flag:
    """Declare a flag that may repeat. It arrives as a list, or as None if it is left out."""
    more.setdefault("callback", lambda context, flag, texts: list(texts) or None)
    return option(*names, metavar=metavar, help=f"{help} Repeatable.", multiple=True, **more)


def one_of(*names: str, choices: Sequence[str], help: str) -> Flag:
    """Declare a flag whose first choice is its default."""
    kind = click.Choice(choices)
    return option(*names, metavar="|".join(choices), help=help, type=kind, default=choices[0])


def _together(*flags: Flag) -> Flag:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def _pairs(context: click.Context, flag: click.Parameter, texts: Sequence[str]) -> dict[str, str]:
    pairs, name = {}, flag.opts[0]
    for text in texts:
        key, equals, value = text.partition("=")
        if not key or not equals:
            raise InputError(f"{name} {text!r} has no value. Write it as {name} KEY=VALUE.")
        pairs[key] = value
    return pairs


statements = repeated(
    "--set",
    "statements",
    metavar="[LABEL.]KEY=VALUE",
    help="State what detection cannot: a column (effect_allele=A2), format, build, effect_scale "
    "or a reader's option. LABEL limits it to one study or role.",
    callback=_pairs,
)
selection = _together(
    option("--snps", metavar="FILE", help="Take the candidates from a list of rsIDs."),
    option(
        "--p-threshold",
        metavar="P",
        help="The largest p-value of a candidate.  [default: 5e-8; 1 with --snps]",
        type=float,
    ),
    option(
        "--ld-panel",
        metavar="PREFIX",
        help="Clump by LD on PREFIX.bed/.bim/.fam, instead of by distance.",
        type=PATH,
    ),
    option("--clump-r2", metavar="R2", help="The r2 above which SNPs clump.", default=CLUMP_R2),
    option("--clump-kb", metavar="KB", help="The distance within which they do.", default=CLUMP_KB),
    click.option("--no-clump", is_flag=True, help="Take the candidates to be independent."),
    repeated("--selector", "selectors", metavar="NAME", help="Also apply this selector plugin."),
)
palindromes = one_of(
    "--palindromes",
    choices=get_args(Palindromes),
    help="How to align A/T and C/G SNPs. auto decides for each pair of files.",
)
methods = repeated(
    "--method",
    "methods",
    metavar="NAME",
    help="An estimator from `mrwald plugins`, or all, instead of the default set.",
)
options = repeated(
    "--option",
    "options",
    metavar="METHOD.KEY=VALUE",
    help="Set a plugin's option, such as mr_wald_r.loss=huber.",
    callback=_pairs,
)
seed = option("--seed", metavar="N", help="The seed of all random draws.", default=DEFAULT_SEED)
estimation = _together(
    methods,
    repeated("--diagnostic", "diagnostics", metavar="NAME", help="Run only this diagnostic."),
    options,
    seed,
    option(
        "--out",
        metavar="DIR",
        help="Also write the tables, run.json and report.html here.",
        type=PATH,
    ),
)
workers = option(
    "--workers", metavar="N", help="Local processes.  [default: one per core]", type=int
)
output = one_of(
    "--format", "output", choices=get_args(OutputFormat), help="What to print on standard output."
)

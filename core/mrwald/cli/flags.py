"""The flags that several commands share. Each arrives under the name of its Python keyword."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import click
from click.core import ParameterSource

from mrwald.cli import process
from mrwald.errors import InputError
from mrwald.settings.declarations import SETTINGS, taken_by
from mrwald.settings.kinds import Command, Pairs, Setting, Switch, Text

OutputFormat: TypeAlias = Literal["table", "tsv", "json"]
Flag: TypeAlias = Callable[[Callable[..., Any]], Callable[..., Any]]

PATH = click.Path(path_type=Path, readable=False)
_SCOPES = {
    "select": "looks at one study alone",
    "harmonise": "stops before any estimate",
    "estimate": "takes SNPs that are already chosen and harmonised",
}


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


def together(*flags: Flag) -> Flag:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def settings_of(command: Command) -> Flag:
    """Declare the flags of a command's settings. Those of `run` that it lacks say why it does."""
    refused = (item for item in taken_by("run") if command not in item.commands)
    return together(*map(_flag, taken_by(command)), *(_refusal(item, command) for item in refused))


def typed(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments that the user gave, even where they equal a default."""
    source_of = click.get_current_context().get_parameter_source
    return {k: v for k, v in arguments.items() if source_of(k) is not ParameterSource.DEFAULT}


def _flag(setting: Setting) -> Flag:
    kind, names = setting.kind, (setting.flag, setting.name)
    if isinstance(kind, Switch):
        return click.option(*names, is_flag=True, help=setting.help)

    def parse(context: click.Context, flag: click.Parameter, given: Any) -> object:
        texts = [given] if isinstance(given, str) else given or []
        values = [kind.from_text(text) for text in texts]
        return setting.parse((values if kind.repeats else values[0]) if values else None)

    metavar = setting.metavar or "|".join(kind.choices if isinstance(kind, Text) else ())
    default = f"{setting.default:g}" if isinstance(setting.default, float) else setting.default
    help = setting.help + ("" if default is None else f"  [default: {default}]")
    return (repeated if kind.repeats else option)(
        *names, metavar=metavar, help=help, callback=parse
    )


def _refusal(setting: Setting, command: Command) -> Flag:
    def refuse(context: click.Context, flag: click.Parameter, given: object) -> None:
        if given:
            raise InputError(
                f"`mrwald {command}` {_SCOPES[command]}, so it has no {setting.flag}. That is a "
                "flag of `mrwald run`."
            )

    is_flag = isinstance(setting.kind, Switch)
    return click.option(
        setting.flag, is_flag=is_flag, hidden=True, expose_value=False, callback=refuse
    )


def _pairs(
    context: click.Context, flag: click.Parameter, texts: Sequence[str]
) -> dict[str, object]:
    try:
        return Pairs().parse(filter(None, texts))
    except InputError as error:
        raise InputError(f"{flag.opts[0]} {error}") from None


statements = repeated(
    "--set",
    "statements",
    metavar="[LABEL.]KEY=VALUE",
    help="State what detection cannot: a column (effect_allele=A2), format, build, effect_scale, "
    "population, n, cases, controls or a reader's option. LABEL limits it to one study or role.",
    callback=_pairs,
)
out = option(
    "--out", metavar="DIR", help="Also write the tables, run.json and report.html here.", type=PATH
)
methods, diagnostics, options, seed = (
    _flag(SETTINGS[name]) for name in ("methods", "diagnostics", "options", "seed")
)
verbose = click.option(
    "--verbose",
    is_flag=True,
    help="Show every method, diagnostic and warning, in place of the summary.",
)
workers = option(
    "--workers", metavar="N", help="Local processes.  [default: one per core]", type=int
)
output = one_of(
    "--format", "output", choices=get_args(OutputFormat), help="What to print on standard output."
)


def _remember(context: click.Context, flag: click.Parameter, value: bool) -> None:
    context.meta[str(flag.name)] = value


def _switch(name: str, help: str) -> Flag:
    """Declare a flag that no Python function takes. `terminal.is_set` tells its value."""
    return click.option(name, is_flag=True, expose_value=False, callback=_remember, help=help)


strict = _switch(
    "--strict", "Exit with status 3 if an estimate to report is missing, or has a serious warning."
)
of_long_work = together(
    _switch("--quiet", "Print only results, warnings and errors."),
    option(
        "--threads",
        metavar="N",
        help="The most threads in any pool.  [default: the cores that this process may use]",
        type=click.IntRange(min=1),
        expose_value=False,
        callback=lambda context, flag, count: process.limit_threads(count),
    ),
)

"""Register the commands, and turn mrwald's errors into a message and exit status 2."""

import atexit
import gc
import os
from collections.abc import Callable
from functools import wraps
from typing import Annotated, ParamSpec

import typer

from mrwald.cli import analyses, batches, listing, plotting, simulate, studies
from mrwald.errors import MRWaldError

P = ParamSpec("P")
BAD_INPUT = 2

app = typer.Typer(
    help="Mendelian randomization across ancestries. New here? Try: mrwald demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _register(command: Callable[P, None]) -> None:
    @wraps(command)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> None:
        try:
            command(*args, **kwargs)
        except MRWaldError as error:
            from mrwald.cli.terminal import say

            say(str(error), prefix="error")
            raise typer.Exit(BAD_INPUT) from None

    app.command()(guarded)


_register(analyses.run)
_register(analyses.estimate)
_register(studies.select)
_register(studies.inspect)
_register(studies.convert)
_register(batches.batch)
_register(simulate.simulate)
_register(plotting.plot)
_register(listing.plugins)
_register(analyses.demo)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        typer.echo(f"mrwald {metadata.version('mrwald')}")
        raise typer.Exit


@app.callback()
def _top_level_flags(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Carry the flags that come before a command."""


def main() -> None:
    """Run the command in `sys.argv`."""
    _tune_for_a_short_process()
    app(prog_name="mrwald")


def _tune_for_a_short_process() -> None:
    """Save a third of a second. The process is ours here, as it never is in the library."""
    # Imports make objects by the hundred thousand, and nearly all of them last until the end.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Our matrices are too small to repay the start of a thread pool.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

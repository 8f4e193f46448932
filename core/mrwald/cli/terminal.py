"""Write to the terminal: results on standard output, everything else on standard error."""

import json
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

import click

if TYPE_CHECKING:
    from mrwald.reading.inputs import Progress

_COLOURS = {"error": "red", "warning": "yellow"}
_UNWRAPPED = 1000
# Labels and variant ids come from files, and must not move the cursor or recolour the screen.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Return text with control characters spelt out, and in letters that can be written."""
    spelt = _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
    encoding = sys.stdout.encoding or "utf-8"
    return spelt.encode(encoding, "backslashreplace").decode(encoding)


def say(message: str, prefix: Literal["error", "warning"] | None = None) -> None:
    """Write a line to standard error."""
    lead = click.style(f"{prefix}: ", fg=_COLOURS[prefix], bold=True) if prefix else ""
    click.echo(lead + printable(message), err=True)


def print_text(text: str) -> None:
    """Write a line of a result for people."""
    click.echo(printable(text))


def print_data(text: str) -> None:
    """Write a result for programs: UTF-8, whatever the locale."""
    click.echo(text.encode("utf-8", "backslashreplace"), nl=False)


def print_json(value: object) -> None:
    """Write strict JSON."""
    print_data(json.dumps(value, indent=2, allow_nan=False) + "\n")


def print_table(
    header: Sequence[str],
    sections: Iterable[Iterable[Sequence[str]]],
    numeric: Collection[str] = (),
) -> None:
    """Write rows of text in columns, with a gap between sections. No cell is ever cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(
            Text(printable(name)), justify="right" if name in numeric else "left", overflow="fold"
        )
    for section in sections:
        for row in section:
            table.add_row(*(Text(printable(cell)) for cell in row))
        table.add_section()
    console = Console(width=None if sys.stdout.isatty() else _UNWRAPPED)
    with console.capture() as drawn:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in drawn.get().splitlines()))


@contextmanager
def progress_bars() -> Iterator["Progress | None"]:
    """Show a bar for each task under way, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
    )
    tasks: dict[str, progress.TaskID] = {}

    def update(name: str, fraction: float) -> None:
        if name not in tasks:
            tasks[name] = bars.add_task(printable(name), total=1)
        bars.update(tasks[name], completed=fraction, visible=fraction < 1)

    with bars:
        yield update

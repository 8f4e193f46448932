"""Write to the terminal: results on standard output, everything else on standard error."""

import io
import json
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal, TextIO

import click

from mrwald.errors import InputError

if TYPE_CHECKING:
    from mrwald.reading.inputs import Progress

_COLOURS = {"error": "red", "serious": "red", "warning": "yellow", "note": "blue"}
_UNWRAPPED = 10_000
_WIDEST_PROSE, _LEAST_PROSE, _GAP = 100, 30, 2
_KEPT_SPACE = "\0"
# Labels and variant ids come from files, and must not move the cursor or recolour the screen.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Return text with control characters spelt out, and in letters that can be written."""
    spelt = _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
    encoding = sys.stdout.encoding or "utf-8"
    return spelt.encode(encoding, "backslashreplace").decode(encoding)


def is_terminal() -> bool:
    """Say whether a person, and not a file or a program, reads standard output."""
    return sys.stdout.isatty()


def say(message: str, prefix: str | None = None) -> None:
    """Write a line to standard error, after `error` or a warning's severity."""
    if prefix in (None, "note") and is_set("quiet"):
        return
    lead = f"{prefix}: " if prefix else ""
    text = _wrapped(lead + printable(message), sys.stderr, 2).removeprefix(lead)
    styled = click.style(lead, fg=_COLOURS[prefix], bold=True) if prefix else ""
    try:
        click.echo(styled + text, err=True)
    except OSError:  # A full log is no reason to lose the work.
        _abandon(sys.stderr)


def is_set(switch: str) -> bool:
    """Say whether the command was given --quiet, say."""
    context = click.get_current_context(silent=True)
    return bool(context and context.meta.get(switch))


def _write(text: str | bytes, *, end_line: bool = True) -> None:
    try:
        click.echo(text, nl=end_line)
    except BrokenPipeError:
        raise  # The reader has had enough, as `head` does, and click leaves quietly.
    except OSError as error:
        _abandon(sys.stdout)
        raise InputError(
            f"Standard output cannot be written ({error.strerror}). Send it somewhere with room. "
            "Whatever --out saves has been saved."
        ) from None


def _abandon(stream: TextIO) -> None:
    """Python would otherwise try again to flush it on leaving, and print a traceback."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def print_text(text: str, *, bold: bool = False, indent: int = 0) -> None:
    """Write a line of a result for people. Any further lines that it needs are indented."""
    text = _wrapped(printable(text), sys.stdout, indent)
    _write(click.style(text, bold=True) if bold else text)


def _wrapped(text: str, stream: TextIO, indent: int) -> str:
    """Break lines only between words, which a terminal left to itself would not."""
    if not stream.isatty():
        return text
    wrapper = textwrap.TextWrapper(
        min(shutil.get_terminal_size().columns, _WIDEST_PROSE),
        break_long_words=False,
        break_on_hyphens=False,
    )

    def fill(line: str) -> str:
        wrapper.subsequent_indent = " " * (len(line) - len(line.lstrip()) + indent)
        # A remedy in backticks must survive being copied.
        kept = re.sub("`[^`]+`", lambda code: code[0].replace(" ", _KEPT_SPACE), line)
        return wrapper.fill(kept).replace(_KEPT_SPACE, " ")

    return "\n".join(map(fill, text.split("\n")))


def print_data(text: str) -> None:
    """Write a result for programs: UTF-8, whatever the locale."""
    _write(text.encode("utf-8", "backslashreplace"), end_line=False)


def print_json(value: object) -> None:
    """Write strict JSON."""
    print_data(json.dumps(value, indent=2, allow_nan=False) + "\n")


def print_table(
    header: Sequence[str],
    sections: Iterable[Iterable[Sequence[str]]],
    numeric: Collection[str] = (),
    *,
    keys: int = 1,
) -> None:
    """Write rows of text in columns, with a gap between sections.

    No name or number is ever broken or cut. On a terminal, sentences wrap, and the columns that
    do not fit follow in another table, after the first `keys` columns again.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    names = list(map(printable, header))
    cells = [[list(map(printable, row)) for row in section] for section in sections]
    columns = list(zip(names, *(row for section in cells for row in section), strict=True))
    room = shutil.get_terminal_size().columns if is_terminal() else _UNWRAPPED
    widths = _widths(columns, room)
    console = Console(width=_UNWRAPPED, file=io.StringIO(), force_terminal=is_terminal())
    for number, shown in enumerate(_fitting(widths, room, keys)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for i in shown:
            justify: Literal["right", "left"] = "right" if header[i] in numeric else "left"
            table.add_column(Text(names[i]), justify=justify, width=widths[i], overflow="fold")
        for section in cells:
            for row in section:
                table.add_row(*(Text(row[i]) for i in shown))
            table.add_section()
        with console.capture() as drawn:
            console.print(table)
        lines = (line.rstrip() for line in drawn.get().splitlines())
        _write(("\n" if number else "") + "\n".join(lines))


def _widths(columns: Sequence[Sequence[str]], room: int) -> list[int]:
    """Return each column's width. Only one of sentences is narrowed, and never within a word."""
    from rich.cells import cell_len

    widths = [max(map(cell_len, column)) for column in columns]
    for i, column in enumerate(columns):
        excess = sum(widths) + _GAP * (len(widths) - 1) - room
        if excess > 0 and widths[i] > _LEAST_PROSE:
            longest_word = max(cell_len(word) for cell in column for word in cell.split() or [""])
            widths[i] = max(widths[i] - excess, longest_word, _LEAST_PROSE)
    return widths


def _fitting(widths: Sequence[int], room: int, keys: int) -> Iterator[list[int]]:
    """Yield groups of columns that each fit, with as many of the key columns as leave room."""
    while keys > 1 and sum(widths[:keys]) + _GAP * keys + max(widths[keys:], default=0) > room:
        keys -= 1
    shown = list(range(min(keys, len(widths))))
    for i in range(keys, len(widths)):
        if len(shown) > keys and sum(widths[j] + _GAP for j in shown) + widths[i] > room:
            yield shown
            shown = list(range(keys))
        shown.append(i)
    yield shown


@contextmanager
def progress_bars() -> Iterator["Progress | None"]:
    """Show a bar for each task under way, if standard error is a terminal."""
    if not sys.stderr.isatty() or is_set("quiet"):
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

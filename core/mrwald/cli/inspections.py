"""Print what `mrwald inspect` found."""

from dataclasses import asdict

from mrwald.cli.display import json_rows, show_frame
from mrwald.cli.terminal import print_json, print_table, print_text
from mrwald.model.columns import STUDY_SCHEMA
from mrwald.reading.inspecting import Inspection

_MOST_TRAITS = 20


def show_as_json(found: Inspection) -> None:
    """Print everything, for a program."""
    print_json(asdict(found) | {"first_rows": json_rows(found.first_rows)})


def show_preview(found: Inspection) -> None:
    """Print the header's facts, each column's origin and the first rows."""
    print_text(f"format:        {found.format}")
    print_text(f"build:         {found.build or 'unknown'}")
    print_text(f"effect scale:  {found.effect_scale or 'unknown'}")
    if found.traits:
        more = ", ... (--format json lists them all)" * (len(found.traits) > _MOST_TRAITS)
        print_text(f"traits:        {', '.join(found.traits[:_MOST_TRAITS])}{more}")
    print_text("")
    origins = ([name, found.columns.get(name, "(not found)")] for name in STUDY_SCHEMA)
    print_table(["column", "read from"], [origins])
    if found.first_rows.height:
        print_text("")
        show_frame(found.first_rows, "table")


def show_counts(found: Inspection) -> None:
    """Print the counts of a whole pass, with the unusable rows by reason."""
    counts = [
        *((name.replace("_", " "), count) for name, count in found.counts.items()),
        *((f"  {reason}", count) for reason, count in found.unusable.items()),
    ]
    print_text("")
    print_table(["", "count"], [([name, f"{count:,}"] for name, count in counts)], ["count"])

"""Print what `mrwald inspect` found."""

from dataclasses import asdict

from mrwald.cli.display import json_rows, show_frame
from mrwald.cli.terminal import print_json, print_table, print_text
from mrwald.model.columns import STUDY_SCHEMA
from mrwald.reading.inspecting import Inspection

_MOST_TRAITS = 20


def show_inspection(found: Inspection, *, as_json: bool) -> None:
    """Print the header's facts, each column's origin, the counts and the first rows."""
    if as_json:
        print_json(asdict(found) | {"first_rows": json_rows(found.first_rows)})
        return
    print_text(f"format:        {found.format}")
    print_text(f"build:         {found.build or 'unknown'}")
    print_text(f"effect scale:  {found.effect_scale or 'unknown'}")
    if found.traits:
        more = ", ... (--format json lists them all)" * (len(found.traits) > _MOST_TRAITS)
        print_text(f"traits:        {', '.join(found.traits[:_MOST_TRAITS])}{more}")
    print_text("")
    origins = ([name, found.columns.get(name, "(not found)")] for name in STUDY_SCHEMA)
    print_table(["column", "read from"], [origins])
    if found.counts:
        counts = [
            *((name.replace("_", " "), count) for name, count in found.counts.items()),
            *((f"  {reason}", count) for reason, count in found.unusable.items()),
        ]
        print_text("")
        print_table(["", "count"], [([name, f"{count:,}"] for name, count in counts)], ["count"])
        print_text("")
        show_frame(found.first_rows, "table")

"""A result for a person at a terminal: the answer, a comparison, the checks and the warnings."""

import re
from collections.abc import Iterator, Sequence
from typing import Final

import polars as pl

from mrwald.cli.terminal import print_table, print_text, say
from mrwald.output import wording
from mrwald.reporting import phrases
from mrwald.reporting.accounts import clumped_by_distance, count_proxies, panels, regions
from mrwald.reporting.answers import (
    across_studies,
    answer,
    assumption_checks,
    basis,
    other_tests,
    remarks,
)
from mrwald.reporting.overview import DESIGNS, Overview, Question
from mrwald.reporting.scales import limits_of
from mrwald.reporting.views import Row, View, headlines, sole_analysis, with_titles

_MOST_ROWS: Final = 20
_MOST_OF_A_KIND: Final = 3
_MOST_OUTCOMES, _MOST_PAIRS = 3, 3
"""So many columns of the grid, and so many forests, fit a small terminal."""
_BAR_WIDTH: Final = 15
_WORDS: Final = ("exposure", "outcome", "method", "95% CI", "design", "population", "")


def show_summary(overview: Overview, *, each_method: bool = False) -> None:
    """Print what a reader needs first, and leave the rest to --verbose."""
    views = overview.views
    leading = headlines(views)
    sole = sole_analysis(leading) if overview.is_whole and not overview.has_populations else None
    if sole and overview.is_few:
        print_text(" ".join(map(answer, leading)), bold=True)
        if sole.primary:
            # Several traits each have a row of the table instead.
            told = [basis(sole), *remarks(sole, with_power=not leading[1:]), *_sources(sole)]
            print_text(" ".join(told))
    else:
        print_text(" ".join(overview.tally()), bold=True)
        if overview.is_rescaled:
            print_text(overview.units)
        if clumping := clumped_by_distance(headlines(overview.detailed)):
            print_text(clumping)
    print_text("")
    if overview.has_populations:
        _show_populations(overview)
    elif overview.count == 1:
        _show_rows([_cells(views[0], row, {"method": row["method"]}) for row in views[0].estimates])
    elif overview.has_several_outcomes or not (overview.is_few or sole):
        _show_ranked(overview)
    elif each_method and not views[0].trait:
        _show_methods(views)
    else:
        _show_reported(views)
    if overview.is_whole and not overview.has_populations:
        _show_checks(views, sole)
    _show_warnings(overview)


def _sources(view: View) -> Iterator[str]:
    if found := regions(view):
        yield f"The SNPs are from {phrases.listing(found, _MOST_OF_A_KIND)}."
    if found := panels(view):
        yield f"LD is from {'; from '.join(found)}."
    if proxies := count_proxies(view):
        yield f"{phrases.counted(proxies, 'SNP has', 'SNPs have')} a proxy in some study."


def _show_reported(views: Sequence[View]) -> None:
    """Name the methods only where some rows use the target exposure, and others do not."""
    methods = {view: view.primary["method"] if view.primary else "" for view in views[:_MOST_ROWS]}
    are_mixed = len({view.is_on_target for view in methods if view.primary}) > 1
    rows = [
        _cells(view, view.primary, {"exposure": view.exposure, "method": method * are_mixed})
        | _beside(view)
        for view, method in methods.items()
    ]
    _show_rows(rows, len(views))


def _show_methods(views: Sequence[View]) -> None:
    """Whoever names methods wants to see each of them."""
    is_cut = sum(len(view.estimates) for view in views) > _MOST_ROWS
    rows = [
        _cells(view, row, {"exposure": view.exposure, "method": row["method"]})
        for view in dict.fromkeys([*(headlines(views) if is_cut else ()), *views])
        for row in view.estimates
    ]
    _show_rows(rows[:_MOST_ROWS], len(rows))


def _show_ranked(overview: Overview) -> None:
    """List the hits first. A label that every row has is given once, to make room."""
    varying = [role for role in ("exposure", "outcome") if overview.summary[role].n_unique() > 1]
    for role in {"exposure", "outcome"} - {*varying} if varying else ():
        print_text(f"The {role} is {overview.summary[role][0]}.")
    rows = []
    for row, view in overview.leading[:_MOST_ROWS]:
        assert view is not None
        cells = _cells(view, view.primary, {role: row[role] for role in varying or ["exposure"]})
        rows.append(cells | {"FDR p": wording.p_value(row["p_fdr"])})
        rows[-1]["estimate"] += " ?" * Question(row).is_in_doubt
    _show_rows(rows, overview.summary.height)


def _cells(view: View, row: Row | None, labels: dict[str, str]) -> dict[str, str]:
    if not row or row["beta"] is None:
        return labels | {"estimate": "none"}
    limits = limits_of(row)
    return labels | {
        "SNPs": f"{row['n_snps']:,}",
        "estimate": wording.number(row["beta"]),
        "95% CI": limits.in_brief() + limits.dagger,
        "H4": wording.probability(view.colocalisation if row["primary"] else None),
        "p": wording.p_value(row["p_value"]),
    }


def _beside(view: View) -> dict[str, str]:
    """What to compare the estimate to report with."""
    if view.trait:
        row = view.strength
        return {
            "alone": wording.number((view.record["univariable"] or {}).get("beta")),
            "detectable": wording.number(view.summary.get("detectable_effect")),
        } | ({view.title(row["name"]): wording.number(row["statistic"])} if row else {})
    first = view.conventional()
    if not first or first["primary"] or view.uses_target(first["method"]):
        return {}
    return {f"two-sample {view.title(first['method'])}": wording.number(first["beta"])}


def _show_populations(overview: Overview) -> None:
    grid = overview.grid(_MOST_ROWS, _MOST_OUTCOMES)

    def cell(exposure: str, outcome: str) -> str:
        if not (found := grid.cells.get((exposure, outcome))):
            return ""
        if found.row["beta"] is None:
            return found.absence
        return "{} ({}) {}".format(*found.numbers, found.marks).strip()

    initials = {outcome: found.scale.initials for (_, outcome), found in grid.cells.items()}
    header = [f"{y} ({initials[y]})" if initials.get(y) else y for y in grid.outcomes]
    lines = ([x, *(cell(x, y) for y in grid.outcomes)] for x in grid.exposures)
    print_table(["exposure", *header], [lines])
    print_text(" ".join(["Each is the meta-analysis of its populations (95% CI).", *grid.key]))
    print_text("")
    pairs = sorted(overview.by_pair().items(), key=lambda pair: _least_p(pair[1]))[:_MOST_PAIRS]
    _show_rows([row for labels, questions in pairs for row in _forest(labels, questions)])
    if len(pairs) < overview.pairs.height:
        print_text(f"These are the {len(pairs)} strongest of {overview.pairs.height:,} pairs.")
    for design in overview.designs.values():
        print_text(f"Design {design.name}: {design.meaning}.", indent=2)


def _least_p(questions: Sequence[Question]) -> float:
    rows = [q.row for q in questions if q.is_meta and q.row["beta"] is not None]
    found = (row["p_value"] for row in rows or [q.row for q in questions])
    return min((p for p in found if p is not None), default=1.0)


def _forest(labels: tuple[str, str], questions: Sequence[Question]) -> Iterator[dict[str, str]]:
    """Yield a heading, and then each population's row with its interval as a bar."""
    answered = [question.row for question in questions if question.row["beta"] is not None]
    ends = [0, *(row["beta"] + side * 2 * row["se"] for row in answered for side in (-1, 1))]
    low, step = min(ends), (max(ends) - min(ends)) / (_BAR_WIDTH - 1) or 1

    def place(effect: float) -> int:
        return round(min(max((effect - low) / step, 0), _BAR_WIDTH - 1))

    ratio = questions[0].scale.initials
    blank = dict.fromkeys(("population", "design", "SNPs", "", "estimate (95% CI)", "p"), "")
    yield blank | {"population": " on ".join(labels) + (ratio and f" ({ratio})")}
    for question in questions:
        row, bar = question.row, [" "] * _BAR_WIDTH
        cells = blank | {"population": f"  {row['population']}{' ?' * question.is_in_doubt}"}
        if row["beta"] is None:
            yield cells | {"estimate (95% CI)": question.absence}
            continue
        for start, end in (map(place, piece) for piece in question.limits.pieces):
            bar[start : end + 1] = "-" * (end + 1 - start)
        bar[place(0)], bar[place(row["beta"])] = "|", "#" if question.is_meta else "o"
        yield cells | {
            "design": DESIGNS[row["design"]].name if row["design"] in DESIGNS else "",
            "SNPs": f"{row['n_snps']:,}" if row["n_snps"] else "",
            "": "".join(bar),
            "estimate (95% CI)": "{} ({})".format(*question.numbers),
            "p": wording.p_value(row["p_value"]),
        }
        if row.get("p_difference") is not None:
            yield blank | {"population": "  difference", "p": wording.p_value(row["p_difference"])}


def _show_rows(rows: Sequence[dict[str, str]], total: int = 0) -> None:
    names = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    header = [name for name in names if any(row.get(name) for row in rows)]
    lines = [[row.get(name, "") for name in header] for row in rows]
    keys = 2 if {"exposure", "outcome"} <= {*header} else 1
    print_table(header, [lines], set(header) - set(_WORDS), keys=keys)
    marks = {cell.rstrip(")")[-2:] for line in lines for cell in line}
    if " †" in marks:
        print_text("† A confidence set, which stays valid when the instruments are weak.")
    if " ?" in marks:
        print_text("? In doubt, for a serious warning.")
    if "H4" in header:
        print_text("H4 is the probability that the two traits share a causal variant.")
    if total > len(rows):
        print_text(f"These are the first {len(rows)} of {total:,}.")


def _show_checks(views: Sequence[View], sole: View | None) -> None:
    found = [*across_studies(views, sole), *(assumption_checks(sole) if sole else [])]
    # One trait stands for all in the other checks, but each has its own indirect effect.
    own = [check for view in views if sole for check in view.indirect.get("checks", ())]
    found = [*(check for check in found if check not in own), *own]
    lines = [f"{check.question} {check.verdict} {check.evidence}".strip() for check in found]
    lines += filter(None, [other_tests(sole)] if sole else [])
    for line in lines and ["", *lines]:
        print_text(phrases.plain(line), indent=2)


def _show_warnings(overview: Overview) -> None:
    """Print in full what bears on the answer, and only name what bears on other estimates."""
    if overview.result.warnings.height:
        say("")
    bearing = overview.warnings.with_columns(method=pl.lit(None, pl.String))
    members = {view.exposure for view in {*overview.views} - {*headlines(overview.views)}}
    several = overview.has_several_outcomes
    for code, severity, shown, more in wording.cautions(
        with_titles(bearing, overview.result.provenance), _MOST_OF_A_KIND, name_outcomes=several
    ):
        # One that concerns only the members of a pool needs just its finding.
        is_aside = (
            severity != "serious" and {*bearing.filter(code=code)["exposure"].unique()} <= members
        )
        count = 1 if is_aside or severity == "note" else len(shown)
        for scope, message in shown[:count]:
            text = re.split(r"(?<=\.) (?=[A-Z])", message)[0] if is_aside else message
            say(f"[{code}] {scope and f'({scope}) '}{text}", prefix=severity)
        if rest := more + len(shown) - count:
            say(f"  There {'is' if rest == 1 else 'are'} {rest:,} more like it.")
    others = overview.other_warnings.join(bearing, on="code", how="anti", maintain_order="left")
    for kind, is_note in (("Warnings", False), ("Notes", True)):
        codes = others.filter((pl.col("severity") == "note") == is_note)["code"]
        if named := ", ".join(codes.unique(maintain_order=True)):
            say(f"{kind} about estimates that are not reported: {named}.")

"""A result for a person at a terminal: the answer, a comparison, the checks and the warnings."""

import re
from collections.abc import Iterator, Sequence
from typing import Final

import polars as pl

from mrwald.cli.terminal import print_table, print_text, say
from mrwald.model.notice import SEVERITIES
from mrwald.output import wording
from mrwald.output.storage import ResultTables
from mrwald.output.wording import LEVEL
from mrwald.reporting import phrases
from mrwald.reporting.accounts import bearing_on_answers, count_proxies, panels, regions
from mrwald.reporting.answers import (
    across_studies,
    answer,
    assumption_checks,
    basis,
    is_in_doubt,
    other_tests,
)
from mrwald.reporting.scales import limits_of
from mrwald.reporting.views import (
    Row,
    View,
    by_evidence,
    by_outcome,
    headlines,
    sole_analysis,
    views_of,
)

_MOST_ROWS: Final = 20
_MOST_TRAITS: Final = 4
_MOST_OF_A_KIND: Final = 3
_WORDS: Final = ("exposure", "outcome", "method", "95% CI")


def show_summary(result: ResultTables, *, each_method: bool = False) -> None:
    """Print what a reader needs first, and leave the rest to --verbose."""
    views = views_of(result)
    leading, one_outcome = headlines(views), len(by_outcome(views)) == 1
    sole = sole_analysis(leading)
    if sole and len(leading) <= _MOST_TRAITS:
        print_text(" ".join(map(answer, leading)), bold=True)
        if sole.primary:
            print_text(" ".join([basis(sole), *_sources(sole)]))
    else:
        print_text(_tally(leading), bold=True)
    print_text("")
    if len(views) == 1:
        _show_rows([_cells(row, {"method": row["method"]}) for row in views[0].estimates])
    elif each_method and one_outcome and not views[0].trait:
        _show_methods(views)
    else:
        _show_analyses(views if one_outcome else by_evidence(leading), one_outcome)
    _show_checks(views, sole)
    _show_warnings(result, views, leading)


def _sources(view: View) -> Iterator[str]:
    if found := regions(view):
        yield f"The SNPs are from {phrases.listing(found, _MOST_OF_A_KIND)}."
    if found := panels(view):
        yield f"LD is from {'; from '.join(found)}."
    if proxies := count_proxies(view):
        yield f"{phrases.counted(proxies, 'SNP has', 'SNPs have')} a proxy in some study."


def _tally(leading: Sequence[View]) -> str:
    rows = [view.primary for view in leading if view.primary]
    is_adjusted = bool(rows) and "p_fdr" in rows[0]
    passing = sum(row["p_fdr" if is_adjusted else "p_value"] < LEVEL for row in rows)
    adjusted = "after adjusting for the false discovery rate" if is_adjusted else "unadjusted"
    doubted = sum(map(is_in_doubt, leading))
    total, passed = phrases.counted(len(rows), "estimate"), phrases.counted(passing, "has", "have")
    ending = (
        f"; {phrases.counted(doubted, 'carries', 'carry')} a serious warning" if doubted else ""
    )
    failed = len(leading) - len(rows)
    lacking = f" {phrases.counted(failed, 'analysis', 'analyses')} gave none." if failed else ""
    return f"Of {total}, {passed} p < {LEVEL}, {adjusted}{ending}.{lacking}"


def _show_methods(views: Sequence[View]) -> None:
    """Whoever names methods wants to see each of them."""
    rows = [
        _cells(row, {"exposure": view.exposure, "method": row["method"]})
        for view in views
        for row in view.estimates
    ]
    _show_rows(rows[:_MOST_ROWS])
    _say_if_cut(len(rows))


def _say_if_cut(count: int) -> None:
    if count > _MOST_ROWS:
        print_text(f"These are the first {_MOST_ROWS} of {count:,}.")


def _show_analyses(views: Sequence[View], one_outcome: bool) -> None:
    rows = []
    for view in views[:_MOST_ROWS]:
        labels = {"exposure": view.exposure} | ({} if one_outcome else {"outcome": view.outcome})
        rows.append(_cells(view.primary, labels) | (_beside(view) if one_outcome else {}))
    _show_rows(rows)
    _say_if_cut(len(views))


def _cells(row: Row | None, labels: dict[str, str]) -> dict[str, str]:
    if not row or row["beta"] is None:
        return labels | {"estimate": "none"}
    limits = limits_of(row)
    shown = limits.in_words() if len(limits.pieces) == 1 else f"{len(limits.pieces)} intervals"
    return labels | {
        "SNPs": f"{row['n_snps']:,}",
        "estimate": wording.number(row["beta"]),
        "95% CI": shown + (" †" if limits.is_set else ""),
        "p": wording.p_value(row["p_value"]),
        "FDR p": wording.p_value(row.get("p_fdr")),
    }


def _beside(view: View) -> dict[str, str]:
    """What to compare the estimate to report with."""
    if view.trait:
        cells = {"alone": wording.number((view.record["univariable"] or {}).get("beta"))}
        row = view.strength
        return cells | ({view.title(row["name"]): wording.number(row["statistic"])} if row else {})
    others = [row for row in view.answers if not view.uses_target(row["method"])]
    first = max(others, key=lambda row: view.plugin(row["method"])["priority"] or 0, default=None)
    if not first or first["primary"]:
        return {}
    return {f"two-sample {view.title(first['method'])}": wording.number(first["beta"])}


def _show_rows(rows: Sequence[dict[str, str]]) -> None:
    names = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    header = [name for name in names if any(row.get(name) for row in rows)]
    lines = [[row.get(name, "") for name in header] for row in rows]
    print_table(header, [lines], set(header) - set(_WORDS), keys=2 if "outcome" in header else 1)
    if any(cell.endswith("†") for line in lines for cell in line):
        print_text("† A confidence set, which stays valid when the instruments are weak.")


def _show_checks(views: Sequence[View], sole: View | None) -> None:
    found = [*across_studies(views, sole), *(assumption_checks(sole) if sole else [])]
    lines = [f"{check.question} {check.verdict} {check.evidence}".strip() for check in found]
    lines += filter(None, [other_tests(sole)] if sole else [])
    for line in lines and ["", *lines]:
        print_text(phrases.plain(line), indent=2)


def _show_warnings(result: ResultTables, views: Sequence[View], leading: Sequence[View]) -> None:
    """Print in full what bears on the answer, and only name what bears on other methods."""
    warnings, many_outcomes = result.warnings, len(by_outcome(views)) > 1
    members = {(view.exposure, view.outcome) for view in set(views) - set(leading)}
    shown = warnings.filter(bearing_on_answers(warnings, views)).sort(
        pl.col("severity").cast(pl.Enum(SEVERITIES)), maintain_order=True
    )
    if warnings.height:
        say("")
    for (code, severity), rows in shown.group_by("code", "severity", maintain_order=True):
        labels = set(rows.select("exposure", "outcome").rows())
        is_aside = severity != "serious" and labels <= members
        unattributed = rows.with_columns(method=pl.lit(None, pl.String))
        distinct = list(wording.grouped_warnings(unattributed, name_outcomes=many_outcomes))
        for _, scope, message in distinct[: 1 if is_aside else _MOST_OF_A_KIND]:
            if is_aside:
                message = re.split(r"(?<=\.) (?=[A-Z])", message)[0]
            say(f"[{code}] {f'({scope}) ' if scope else ''}{message}", prefix=severity)
        if more := len(distinct[1 if is_aside else _MOST_OF_A_KIND :]):
            say(f"  There {'is' if more == 1 else 'are'} {more} more like it.")
    others = warnings.filter(~pl.col("code").is_in(shown["code"].implode()))["code"]
    if others.len():
        named = ", ".join(others.unique(maintain_order=True))
        say(f"Notes, and warnings about other methods: {named}.")

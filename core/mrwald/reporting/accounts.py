"""What an analysis rests on, and what was left out of it."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Final, NamedTuple

import numpy as np
import polars as pl

from mrwald.model.columns import ROLES, Role
from mrwald.output import wording
from mrwald.output.storage import ResultTables
from mrwald.reporting.phrases import counted, listing
from mrwald.reporting.views import Row, View, variant_name


class Tally(NamedTuple):
    """How many SNPs of an analysis each step kept, and why the rest went."""

    view: View
    candidates: int
    unusable: str
    usable: int
    unselected: str
    instruments: int
    proxies: int


def tally(view: View) -> Tally:
    """Follow one analysis from its candidates to its instruments."""
    excluded, kept = view.rows_of(view.result.exclusions), view.record["instruments"]
    unselected = excluded.filter(step="selection")
    return Tally(
        view,
        candidates=view.record["candidates"],
        unusable=wording.reason_counts(excluded.filter(pl.col("step") != "selection"), "study"),
        usable=kept + unselected.height,
        unselected=wording.reason_counts(unselected),
        instruments=kept,
        proxies=count_proxies(view),
    )


def clumped_by_distance(views: Sequence[View]) -> str:
    """Say how many SNPs went only for being near another, if any did."""
    analyses = {(view.record.get("joint", view.exposure), view.outcome): view for view in views}
    dropped = total = 0
    for view in analyses.values():
        if "distance_clump" in view.record.get("selectors", ()):
            clumped = view.rows_of(view.result.exclusions).filter(reason="clumped")
            dropped += int(clumped["detail"].str.starts_with("within ").sum())
            total += view.record["instruments"] + clumped.height
    where = f", summed over {len(analyses):,} analyses" if len(analyses) > 1 else ""
    return (
        f"For want of an LD panel, clumping by distance dropped {dropped:,} of {total:,} SNPs"
        f"{where}; --ld-panel keeps those not in LD."
    ) * bool(dropped)


def count_proxies(view: View) -> int:
    """Return how many instruments take their effect in some study from a proxy."""
    r2 = view.snps.select(pl.selectors.starts_with("proxy_r2_"))
    return r2.filter(pl.any_horizontal(pl.all().is_not_null())).height if r2.width else 0


def reasons(result: ResultTables) -> list[Row]:
    """Return each reason for leaving a SNP out, with its count and its first case."""
    counted = result.exclusions.group_by("step", "reason", maintain_order=True).agg(
        pl.len(), pl.col("study", "detail").first(), variant=variant_name().first()
    )
    ranked = counted.sort("step", "len", descending=[False, True], maintain_order=True)
    return list(ranked.to_dicts())


def variance_explained(view: View) -> str | None:
    """Return the share of the exposure's variance that the instruments explain, if it is known."""
    if view.trait or view.is_cis or view.snps.is_empty():
        return None
    role: Role = "target_exposure" if "target_exposure" in view.record["roles"] else "exposure"
    share = np.nansum(view.effects(role).variance_explained)
    return None if not 0 < share < 1 else f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


_PURPOSES: Final = {"clumping": "clumping", "outcome": "the outcome's population"}


class StudyFacts(NamedTuple):
    """What is known of one study. `size` is the median over its instruments, unless stated."""

    role: str
    label: str
    file: str
    described: Row
    size: float | None

    @property
    def metadata(self) -> Row:
        found: Row = self.described.get("metadata", {})
        return found


def study_facts(views: Sequence[View]) -> list[StudyFacts]:
    """Return each study of these analyses once, by role."""
    found: dict[tuple[str, str, str], StudyFacts] = {}
    for role in ("selection", *ROLES):
        for view in views:
            for study in view.studies(role) or _in_table(view, role):
                key = role, study["label"], study["source"]
                if key not in found or found[key].size is None:
                    size = study.get("metadata", {}).get("sample_size") or _size(view, study, role)
                    found[key] = StudyFacts(role, key[1], file_name(key[2]), study, size)
    return list(found.values())


def panels(view: View) -> list[str]:
    """Return a phrase for each LD panel or matrix, with what it served for."""
    purposes: dict[str, list[str]] = {}
    for purpose, panel in view.record.get("ld", {}).items():
        people = f", {counted(panel['people'], 'person', 'people')}" if panel["people"] else ""
        name = f"{file_name(panel['source'])} ({panel['format']}{people})"
        label = purpose.partition(":")[2]
        population = f"the population of {label}" if label else "the exposure's population"
        purposes.setdefault(name, []).append(_PURPOSES.get(purpose, population))
    return [f"{name} for {listing(uses)}" for name, uses in purposes.items()]


def regions(view: View, which: str = "included") -> list[str]:
    """Return a phrase for each region that the SNPs were confined to, or kept out of."""
    recorded, phrases = view.record.get("regions", {}), []
    for region in recorded.get(which, []):
        place = f"chr{region['chromosome']}:{region['first']:,}\N{EN DASH}{region['last']:,}"
        place += f", {build}" if (build := region["build"] or recorded["build"]) else ""
        name = "the MHC" if region["name"] == "mhc" else region["name"]
        phrases.append(f"{name} ({place})" if name else place)
    return list(dict.fromkeys(phrases))


def file_name(source: str) -> str:
    """A co-author needs the name of a file, and not the folders of the sender's machine."""
    return PurePath(source).name


def _in_table(view: View, role: str) -> Iterator[Row]:
    """A harmonised table is one file that holds the studies of every role."""
    labels = {"exposure": view.record["pools"] or [view.exposure], "outcome": [view.outcome]}
    tables = (study for study in view.result.provenance["inputs"] if study["role"] == "table")
    for table in tables if role in view.record["roles"] else ():
        yield from ({**table, "label": label} for label in labels.get(role, [view.trait or ""]))


def _size(view: View, study: Row, role: str) -> float | None:
    for column in (f"n_{role}:{study['label']}", f"n_{role}"):
        if column in view.snps and isinstance(median := view.snps[column].median(), float):
            return median
    return None

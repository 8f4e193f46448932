"""What is known of a study beyond its rows: from a GWAS-SSF sidecar, its header or its columns."""

import hashlib
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from mrwald import InputError, Notice, WarningKind, sidecar_paths
from mrwald_io.parquet import carried_warnings, require_known_version
from mrwald_io.tables.meaning.assignment import Assignment
from mrwald_io.tables.meaning.traits import ACCESSION, are_of
from mrwald_io.tables.names import find, listing, parse_heading

_BUILDS = {
    "NCBI36": r"hg18|(ncbi|grch|build|b)[ _]?36",
    "GRCh37": r"hg19|(grch|build|b)[ _]?37",
    "GRCh38": r"(hg|grch|build|b)[ _]?38",
}
_STATES_BUILD = r"(?im)^\W*(?:genome[ _]?)?(?:build|assembly|reference)\s*[=:](.*)$"
_SCALES = ("log_odds", "log_hazard", "linear")
_LARGEST_CHECKED = 1 << 24  # Summing a genome-wide file would cost as much as scanning it.

SIDECAR_MISMATCH = WarningKind(
    "sidecar_mismatch",
    severity="warning",
    meaning="The GWAS-SSF sidecar beside a study names another file, or gives another checksum.",
    remedy="It is used all the same; check that it is this study's.",
)
COORDINATES_ASSUMED = WarningKind(
    "coordinates_assumed",
    severity="warning",
    meaning="A sidecar's coordinate system is not understood, so positions are taken as 1-based.",
    remedy="Write it as 0-based or 1-based.",
)


@dataclass(frozen=True)
class Metadata:
    """What a sidecar, or the object around a frame, states."""

    build: str | None = None
    effect_scale: str | None = None
    zero_based: bool = False
    sample_size: float | None = None
    warnings: tuple[Notice, ...] = ()
    description: Mapping[str, str | float] = field(default_factory=dict)


def read_sidecar(path: Path) -> Metadata:
    """Return what `<file>-meta.yaml` states. It keeps its name when the file is (un)compressed."""
    beside = (sidecar for name in _names(path) for sidecar in sidecar_paths(name))
    sidecar = next(filter(_exists, beside), None)
    if sidecar is None:
        return Metadata()
    stated = _load(sidecar)
    system = str(stated.get("coordinate_system") or "1-based").strip().lower()
    build = build_named(str(stated.get("genome_assembly")))
    if (scale := stated.get("effect_scale")) not in (None, *_SCALES):
        raise InputError(
            f"{sidecar.name} gives the effect scale as {scale!r}. Choose from: {listing(_SCALES)}."
        )
    warnings = list(_mismatch(path, sidecar, stated))
    if "converted_from" in stated:
        require_known_version(stated)
        warnings += carried_warnings(stated)
    if system not in ("0-based", "1-based"):
        message = f"{sidecar.name} gives the coordinate system as {system!r}; 1-based is assumed."
        warnings.append(COORDINATES_ASSUMED(message))
    return Metadata(
        build=build,
        effect_scale=scale,
        zero_based=system == "0-based",
        sample_size=_total(stated, "sample_size"),
        description={**_description(stated), **(stated.get("study") or {})},
        warnings=tuple(warnings),
    )


def _names(path: Path) -> Iterator[Path]:
    """Yield a file's path, and for `x.zip` also that of the `x.tsv` inside it."""
    yield path
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            yield from (path.parent / Path(member).name for member in archive.namelist())


def _exists(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # The suffix can make a name too long for the file system.
        return False


def _load(sidecar: Path) -> dict[str, Any]:
    import yaml

    try:
        stated = yaml.safe_load(sidecar.read_bytes())
    except (yaml.YAMLError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(
            f"{sidecar.name} is not valid YAML ({cause}). Mend or remove it."
        ) from error
    if not isinstance(stated, dict | None):
        raise InputError(f"{sidecar.name} does not hold `key: value` lines. Mend or remove it.")
    return stated or {}


def _mismatch(path: Path, sidecar: Path, stated: Mapping[str, Any]) -> Iterator[Notice]:
    name, checksum = stated.get("data_file_name"), stated.get("data_file_md5sum")
    is_as_described = (name or sidecar.name.removesuffix("-meta.yaml")) == path.name
    faults = []
    if name and sidecar not in sidecar_paths(path.parent / Path(str(name)).name):
        faults.append(f"names the file {name}")
    elif checksum and is_as_described and path.stat().st_size <= _LARGEST_CHECKED:
        actual = hashlib.md5(path.read_bytes(), usedforsecurity=False).hexdigest()
        faults += ["gives another checksum"] if actual != str(checksum).lower() else []
    for fault in faults:
        yield SIDECAR_MISMATCH(f"{sidecar.name} {fault}.")


def _of_samples(stated: Mapping[str, Any], name: str) -> list[object]:
    samples = stated.get("samples")
    listed = samples if isinstance(samples, list) else []
    return [sample.get(name) if isinstance(sample, dict) else None for sample in listed]


def _total(stated: Mapping[str, Any], name: str) -> float | None:
    """Return a count summed over the samples, if each of them gives it."""
    counts = _of_samples(stated, name)
    known = [count for count in counts if isinstance(count, int | float) and count >= 0]
    return float(sum(known)) or None if len(known) == len(counts) else None


def _description(stated: Mapping[str, Any]) -> dict[str, str | float]:
    def joined(values: Iterable[object]) -> str:
        flat = chain.from_iterable(v if isinstance(v, list) else [v] for v in values)
        return ", ".join(dict.fromkeys(str(part).strip() for part in flat if part))

    ancestries = (_of_samples(stated, n) for n in ("sample_ancestry_category", "sample_ancestry"))
    facts: dict[str, str | float | None] = {
        "trait": joined([stated.get("trait_description")]),
        "accession": joined([stated.get("gwas_id")]),
        "ancestry": next(filter(None, map(joined, ancestries)), None),
        "sample_size": _total(stated, "sample_size"),
        "cases": _total(stated, "case_count"),
        "controls": _total(stated, "control_count"),
    }
    return with_all_counts({name: fact for name, fact in facts.items() if fact})


def with_all_counts(facts: dict[str, str | float]) -> dict[str, str | float]:
    """Add the sample size or the controls, where they follow from the other counts."""
    size, cases, controls = (float(facts.get(name, 0)) for name in _COUNTS)
    if cases and controls:
        return {"sample_size": cases + controls, **facts}
    return {**facts, "controls": size - cases} if 0 < cases < size else facts


def build_named(text: str) -> str | None:
    """Return the genome build that a text names, if it names exactly one."""
    found = [
        build
        for build, pattern in _BUILDS.items()
        if re.search(rf"(?i)({pattern})(?!\d)", text) or text.strip() == build[-2:]
    ]
    return found[0] if len(found) == 1 else None


def hinted_build(columns: Mapping[str, str], sample: pl.DataFrame, preamble: str) -> str | None:
    """Return the build in the name of the positions' column, in the ids, or above the header."""
    if name := columns.get("base_pair_location"):
        hints = [name, re.sub(r"\D", "", name), columns.get("chromosome", "")]
    else:
        fields = [ids for ids in ("chr_pos_ref_alt", "variant_id") if ids in columns]
        hints = [columns[ids] for ids in fields]
        for ids in fields:
            hints.append(" ".join(sample[ids].str.extract(r"_(b3[678])$").drop_nulls().unique()))
    hints.append(" ".join(re.findall(_STATES_BUILD, preamble)))
    return next(filter(None, map(build_named, hints)), None)


_STATEMENT = re.compile(r"(?m)^\W*(\w[\w -]*?)\s*[=:]\s*\"?(.*?)[\"\s,;]*$")
_KEYS = {
    "trait": "trait|trait_name|phenotype|phenotype_name",
    "unit": "unit|units",
    "ancestry": "ancestry|population",
    "accession": "accession|study_accession|gwas_id",
    "sample_size": "n|sample_size|total_sample_size|n_samples",
    "cases": "n_case|n_cases|cases",
    "controls": "n_control|n_controls|controls",
}
_COUNTS = ("sample_size", "cases", "controls")


def describe(
    found: Assignment, preamble: str, picked: str | None, group: str
) -> dict[str, str | float]:
    """Return `Study.metadata`, for the picked trait and column group of a table with several."""
    cells, column = found.evidence.text, found.settled.get("trait_column")
    own = cells.filter(are_of(cells[column], picked)) if column and picked else cells

    def constant(name: str | None) -> str | None:
        values: list[str] = own[name].drop_nulls().unique().to_list() if name else []
        return values[0] if len(values) == 1 else None

    # TwoSampleMR and OpenGWAS tell traits apart by a code, and name them in another column.
    label = picked or constant(column)
    named = constant(find(f"trait|disease_trait|{group}", cells.columns))
    stated = {
        "trait": named or label,
        "accession": label if label and re.match(ACCESSION, label) else None,
        "unit": constant(found.settled.get("units")),
    }
    facts: dict[str, str | float] = {name: fact for name, fact in stated.items() if fact}
    for name in found.names:
        if count := re.fullmatch(r"(?i)FRQ_([AU])_(\d+)", name):
            facts["cases" if count[1] in "Aa" else "controls"] = float(count[2])
    facts.update(_above_header(preamble))
    facts = with_all_counts(facts)
    frequency = parse_heading(found.settled.get("effect_allele_frequency") or "")
    if (
        "effect_allele" in found.doubts
        and frequency
        and frequency.field == "effect_allele_frequency"
    ):
        # Only then can another study's frequencies show which allele the effects are for.
        facts["frequency_of"] = "effect_allele"
    return facts


def head_counts(rows: pl.DataFrame) -> dict[str, float]:
    """Return the median cases and controls of a study's first rows, if they show both.

    Unlike the rows of a query, these are the same in every analysis of the study.
    """
    counts = {c.name: c for c in rows if c.name in ("n", "n_cases", "n_controls")}
    for known, other in (("n_cases", "n_controls"), ("n_controls", "n_cases")):
        if {known, "n"} <= counts.keys() and not (other in counts and counts[other].count()):
            counts[other] = counts["n"] - counts[known]
    medians = {name: counts[f"n_{name}"].median() for name in _COUNTS if f"n_{name}" in counts}
    found = {name: n for name, n in medians.items() if isinstance(n, float) and n >= 1}
    return found if len(found) == 2 else {}


def _above_header(preamble: str) -> Iterator[tuple[str, str | float]]:
    stated = {name: value for name, value in _STATEMENT.findall(preamble) if value}
    for fact, pattern in _KEYS.items():
        if name := find(pattern, list(stated)):
            if fact not in _COUNTS:
                yield fact, stated[name]
            elif re.fullmatch(r"[0-9]+|[0-9]{1,3}(,[0-9]{3})+", stated[name]):
                yield fact, float(stated[name].replace(",", ""))

"""Apply a run's regions to a study, on that study's genome build, and leave out named SNPs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Final

import polars as pl

from mrwald.errors import InputError
from mrwald.harmonisation.builds import PANEL, share_a_build
from mrwald.harmonisation.sites import has_positions
from mrwald.model.notice import Notice, WarningKind
from mrwald.plugins.manager import PluginManager
from mrwald.reading.inputs import StudyRows
from mrwald.reading.screening import verdict
from mrwald.selection.genes import gene_region
from mrwald.selection.regions import MHC, Region, containing, parse_region
from mrwald.selection.snp_lists import read_snp_list, rows_named
from mrwald.settings.declarations import Settings

REGION_BUILD_ASSUMED: Final = WarningKind(
    "region_build_assumed",
    severity="warning",
    meaning="A gene or region has positions on one genome build, but nothing shows that the study "
    "is on the same one. On another build, the region would hold other genes.",
    remedy="State the study's build with `--set build=GRCh37` or the like, and use an annotation "
    "whose header or name states it too.",
)
EXCLUDED_SNP_UNMATCHED: Final = WarningKind(
    "excluded_snp_unmatched",
    severity="note",
    meaning="A SNP that --exclude-snps names was no candidate, so there was none to leave out.",
    remedy="If you expected a change, name it as the table of instruments does.",
)
REGION_REASONS: Final = ("outside_region", "excluded_region", "no_position")
_MOST_NAMED: Final = 5


@dataclass(frozen=True)
class Scope:
    """The regions to take candidates from, or anywhere if there is none, and what to leave out.

    Its truth, and `verdicts`, are about the regions alone: only they need positions and a build.

    Attributes
    ----------
    excluded_snps
        The names to leave out, by the file that lists them. Those given one by one are under "".
    """

    included: tuple[Region, ...] = ()
    excluded: tuple[Region, ...] = ()
    excluded_snps: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, settings: Settings, plugins: PluginManager) -> "Scope":
        regions = [parse_region(text, "--region") for text in settings.region or ()]
        if settings.annotation:
            genes = settings.gene or ()
            regions += [gene_region(gene, settings.annotation, settings.flank_kb) for gene in genes]
        excluded = [
            parse_region(text, "--exclude-region") for text in settings.exclude_region or ()
        ]
        given = settings.exclude_snps or ()
        snps = {str(path): read_snp_list(path, plugins) for path in given if isinstance(path, Path)}
        if names := [name for name in given if isinstance(name, str)]:
            snps[""] = read_snp_list(names, plugins)
        return cls(tuple(regions), tuple(excluded), snps)

    def __bool__(self) -> bool:
        return bool(self.included or self.excluded)

    @property
    def gene_names(self) -> list[str]:
        """The names by which a QTL file may know the gene, if just one was asked for."""
        genes = [region.aliases for region in self.included if region.aliases]
        return list(genes[0]) if len(genes) == 1 else []

    @property
    def depend_on_a_build(self) -> list[Region]:
        """The regions that are right on one genome build only."""
        return [region for region in (*self.included, *self.excluded) if region.name != MHC]

    def on(self, build: str | None) -> "Scope":
        """Return the regions for a study on this build."""
        included, excluded = (
            tuple(r.on(build) for r in rs) for rs in (self.included, self.excluded)
        )
        return replace(self, included=included, excluded=excluded)

    def verdicts(self) -> list[pl.Expr]:
        """The `reason` and `detail` of each row that the regions rule out."""
        site, left_out = pl.col("chromosome", "base_pair_location"), containing(self.excluded)
        # An excluded region cannot hold a SNP that is known to be on another chromosome.
        elsewhere = ~pl.col("chromosome").is_in([region.chromosome for region in self.excluded])
        is_clear = elsewhere.fill_null(False) & (not self.included)
        outside = containing(self.included).is_null() & bool(self.included)
        unplaced = pl.any_horizontal(site.is_null()) & ~is_clear & bool(self)
        return verdict(
            [
                (unplaced, "no_position", "it has no position to compare with the regions"),
                (outside, "outside_region", f"it is not in {' or '.join(map(str, self.included))}"),
                (left_out.is_not_null(), "excluded_region", pl.format("it is in {}", left_out)),
            ]
        )

    def judge(self, table: pl.DataFrame, build: str | None) -> tuple[pl.DataFrame, list[Notice]]:
        """Return each row's `reason` and `detail` by both regions and SNPs, and any notes."""
        if self and not table.is_empty() and not has_positions(table):
            raise InputError(
                "The table has no positions, so regions cannot be applied. Add the columns "
                "chromosome and base_pair_location, or name the SNPs with --exclude-snps."
            )
        for region in self.depend_on_a_build:
            if build and region.build not in (None, build):
                raise InputError(
                    f"The positions of {region} are on {region.build}, but the table is on "
                    f"{build}. Give the region's positions on that build."
                )
        by_name, notices = self.judge_snps(table)
        by_region = table.with_columns(self.on(build).verdicts())["reason", "detail"]
        return by_region.update(by_name), notices

    def judge_snps(self, table: pl.DataFrame) -> tuple[pl.DataFrame, list[Notice]]:
        """Return the `reason` and `detail` of each row by the SNPs alone, and any notes."""
        detail = pl.repeat(None, table.height, dtype=pl.String, eager=True).alias("detail")
        notices = []
        for source, names in self.excluded_snps.items():
            pairs = rows_named(table, names)
            why = f"{Path(source).name} lists it" if source else "--exclude-snps names it"
            detail = detail.scatter(pairs["row"].unique().sort(), why)
            if idle := sorted(set(names) - set(pairs["name"])):
                notices.append(_unmatched(idle, source))
        reason = pl.when(pl.col("detail").is_not_null()).then(pl.lit("excluded_snp"))
        return detail.to_frame().select(reason.alias("reason"), "detail"), notices

    def check_builds(
        self, studies: Sequence[StudyRows], others: Sequence[StudyRows]
    ) -> list[Notice]:
        """Refuse regions that are not on the build of the studies that they are applied to.

        `others` can show the build of a study that does not state its own.
        """
        if not (fixed := self.depend_on_a_build):
            return []
        for one, other in combinations(studies, 2):
            are_stated = bool(one.build and other.build)
            if one.build != other.build if are_stated else share_a_build(one, other) is False:
                raise InputError(
                    f"{one.label} and {other.label} are on different genome builds, so {fixed[0]} "
                    "cannot be the same region in both. Choose the SNPs in one study with "
                    "--select, or lift one over with `mrwald convert --to-build`."
                )
        unsure = [
            (region, study)
            for region in fixed
            for study in studies
            if (region.build or region.name) and not _is_on(region, study, others)
        ]
        return [_assumed(*unsure[0])] if unsure else []


def _unmatched(names: Sequence[str], source: str) -> Notice:
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return EXCLUDED_SNP_UNMATCHED(
        f"No usable candidate matches {', '.join(names[:_MOST_NAMED])}{more}, which "
        f"{source or '--exclude-snps'} names to be left out."
    )


def _is_on(region: Region, study: StudyRows, others: Sequence[StudyRows]) -> bool:
    """Say whether a study is known to be on a region's build. Raise if it is known not to be."""
    if region.build is None:
        return False
    for witness in [study] if study.build else [other for other in others if other.build]:
        alike = witness is study or share_a_build(study, witness)
        if alike and witness.build == region.build:
            return True
        if alike or (alike is False and witness.build == region.build):
            found = f"is on {witness.build}" if alike else "is not"
            by = f", as its positions beside those of {witness.label} show" * (witness is not study)
            raise InputError(
                f"The positions of {region} are on {region.build}, but {study.label} {found}{by}. "
                "Use an annotation or positions on the study's build, or lift the study over with "
                "`mrwald convert --to-build`."
            )
    return False


def _assumed(region: Region, study: StudyRows) -> Notice:
    if region.build:
        finding = (
            f"The positions of {region} are on {region.build}, but {study.label} states no build."
        )
    else:
        finding = f"The annotation that places {region} does not state its genome build."
    remedy = "Check that they are: a panel places SNPs that come without positions."
    return REGION_BUILD_ASSUMED(
        f"{finding} They are taken to be on the same one.", remedy if study.label == PANEL else None
    )

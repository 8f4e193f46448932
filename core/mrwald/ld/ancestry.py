"""Whether a panel is of the population that it stands for, and an exposure of the outcome's."""

import math
from typing import Final

import numpy as np

from mrwald.harmonisation.frequencies import frequency_gap
from mrwald.ld.panels.panel import LDPanel, n_people, panel_name
from mrwald.ld.sources import LDSource
from mrwald.model.effects import Floats
from mrwald.model.notice import Notice, WarningKind

LD_PANEL_OF_OTHER_ANCESTRY: Final = WarningKind(
    "ld_panel_of_other_ancestry",
    severity="warning",
    meaning="A study's allele frequencies differ from its LD panel's as much as those of two "
    "continents do, so the panel's LD is probably not the study's.",
    remedy="Give each study a panel of its own ancestry, with --ld-panel LABEL=PANEL.",
)
LD_DIFFERS_BETWEEN_STUDIES: Final = WarningKind(
    "ld_differs_between_studies",
    severity="serious",
    meaning="The exposure study and the outcome are of populations with different LD, so the same "
    "SNP tags the causal variants differently in each. A method that divides one study's effects "
    "by the other's is then biased, usually towards zero.",
    remedy="Report MR-Wald's estimate, which allows for this. It needs a GWAS of the exposure in "
    "the outcome's population (--target-exposure).",
)

# At one real locus, the r of a pair of SNPs differed by 0.17 or more between continents.
_OTHER_ANCESTRY_R: Final = 0.1
# Strong SNPs fall in a few blocks, so chance can move all their pairs at once.
_ROOM_FOR_CHANCE: Final = 3
_FEWEST_CORRELATED: Final = 5
_PEOPLE_BEHIND_A_MATRIX: Final = 500


def about_ancestry(study: str, in_study: Floats, panel: LDPanel, in_panel: Floats) -> list[Notice]:
    """Warn if two lists of allele frequencies, NaN where unknown, are not of one population."""
    if not (gap := frequency_gap(in_study, in_panel, n_people(panel))):
        return []
    finding = (
        f"The allele frequencies of {study} are unlike those of its LD panel {panel_name(panel)}: "
        f"{gap}."
    )
    return [LD_PANEL_OF_OTHER_ANCESTRY(finding)]


def ld_gap(matrices: dict[LDSource, Floats]) -> str | None:
    """Say how far apart two sources' LD of the same SNPs is, if they are of two ancestries."""
    first, second = matrices.values()
    if (size := len(first)) < _FEWEST_CORRELATED:
        return None
    mean_square = np.square(first - second).sum() / (size * (size - 1))
    people = (n_people(s) if isinstance(s, LDPanel) else _PEOPLE_BEHIND_A_MATRIX for s in matrices)
    if mean_square - _ROOM_FOR_CHANCE * sum(1 / n for n in people) < _OTHER_ANCESTRY_R**2:
        return None
    return f"among {size} strong SNPs, r typically differs by {math.sqrt(mean_square):.2f}"

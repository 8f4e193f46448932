"""Defaults and choices that the Python functions and the command line share."""

from typing import Final, Literal, NamedTuple, TypeAlias

Palindromes: TypeAlias = Literal["auto", "keep", "frequency", "drop"]
SelectedOn: TypeAlias = Literal["exposure", "target_exposure", "independent"]
SharedSamples: TypeAlias = float | Literal["all"]
Per: TypeAlias = float | Literal["doubling"]

GENOME_WIDE: Final = 5e-8
CLUMP_R2: Final = 0.001
CLUMP_KB: Final = 10_000.0
DEFAULT_SEED: Final = 1


EVERY_STUDY: Final = ""
"""The label of a value that was given without one."""


class AnalysisKind(NamedTuple):
    """Of one trait or of several; and of independent SNPs or of all those in a region."""

    multivariable: bool = False
    region: bool = False


ORDINARY: Final = AnalysisKind()

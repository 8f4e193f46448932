"""Give each study of an analysis proxies from the panel of its own population."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import polars as pl

from mrwald.harmonisation.liftover import Liftover
from mrwald.ld.proxies import Proxies, find_proxies, with_proxies
from mrwald.ld.sources import names_of
from mrwald.model.columns import VARIANT
from mrwald.model.notice import Notice
from mrwald.pipeline.protocol import Protocol
from mrwald.reading.inputs import StudyRows

ProxiesByPanel: TypeAlias = Mapping[tuple[Path, ...], Proxies]


def proxies_of(
    candidates: Iterable[StudyRows], complete: Iterable[str], protocol: Protocol
) -> ProxiesByPanel:
    """Search each panel for the candidates' proxies, so that one scan of a study finds them all.

    `complete` has the labels and roles of the studies that have every candidate.
    """
    if not protocol.settings.proxies:
        return {}
    usable = pl.col("reason").is_null()
    variants = pl.concat(study.rows.filter(usable).select(VARIANT) for study in candidates)
    unneeded = set(complete)
    panels = {panel for name, panel in protocol.ld.panels.items() if name not in unneeded}
    return {p.files: find_proxies(variants, p, protocol.settings.proxy_r2) for p in panels}


def filled_in(
    role: str,
    studies: Sequence[StudyRows],
    proxies: ProxiesByPanel,
    protocol: Protocol,
    liftover: Liftover,
) -> tuple[Sequence[StudyRows], list[Notice]]:
    """Return an exposure, or an outcome and its target exposure, with proxies where they lack."""
    panel = protocol.ld.panel(names_of(role, *(study.label for study in studies)))
    if not panel or panel.files not in proxies or any(study.error for study in studies):
        return studies, []
    return with_proxies(studies, proxies[panel.files], protocol.settings.palindromes, liftover)

"""Notice instruments chosen on a study that is also analysed, and a study used twice."""

import numpy as np

from mrwald.model.notice import Notice
from mrwald.model.summary_data import Effects, SummaryData

# A copy of a study in another format may round its p-values to two digits.
_SAME_LOG10_P = 0.03
_SAME_SHARE = 0.9
_SINGLE_PRECISION = 1e-5


def is_same_study(first: Effects, second: Effects) -> bool:
    """Say whether two studies give the same numbers, whatever their files are called."""
    ours, theirs = np.abs([first.beta, first.se]), np.abs([second.beta, second.se])
    return bool(ours.size and np.allclose(ours, theirs, rtol=_SINGLE_PRECISION, atol=0))


def same_study_refusal(studies: str) -> str:
    """Return why there is no analysis when one study is both exposure and target exposure."""
    return (
        f"{studies} are the same study. MR-Wald needs them to come from different people: give "
        "another GWAS of the exposure, or leave out the target exposure."
    )


def was_selected_on(study: Effects, data: SummaryData) -> bool:
    """Say whether the selection p-values are this study's own."""
    comparable = (study.p > 0) & (data.p_selection > 0)
    gaps = np.log10(study.p[comparable]) - np.log10(data.p_selection[comparable])
    return bool(gaps.size and np.mean(np.abs(gaps) <= _SAME_LOG10_P) >= _SAME_SHARE)


def design_faults(data: SummaryData) -> list[Notice]:
    """Return the warnings that concern every method of an analysis."""
    target = {"target exposure": data.target_exposure} if "target_exposure" in data.roles else {}
    faults = [
        Notice(
            "selected_on_target",
            f"The instruments were chosen on the {role} study. That biases the estimates, "
            "MR-Wald's too, and their intervals may never cover the truth. Choose them on an "
            "exposure study or on an independent one.",
        )
        for role, study in (target | {"outcome": data.outcome}).items()
        if was_selected_on(study, data)
    ]
    if any(is_same_study(s, data.outcome) for s in (*data.exposures.values(), *target.values())):
        message = "The outcome has the same effects as an exposure study. Check the file names."
        faults.append(Notice("same_study", message))
    return faults


def winners_curse(affected: list[str]) -> Notice:
    """Return the warning for the methods that selection on the exposure study biases."""
    return Notice(
        "selected_on_exposure",
        "The instruments were chosen on the exposure study, which inflates their effects there "
        f"(the winner's curse). That biases {', '.join(affected)}; the MR-Wald family stays valid. "
        "To avoid it, choose them on an independent study with --select.",
    )

import pytest

import mrwald
from mrwald import Selection
from tests.made_up import studies

STUDY = studies(3)["exposure"]


def select_with(function):
    plugins = mrwald.PluginManager()
    plugins.register(mrwald.selector("mine")(function))
    return mrwald.select(STUDY, selectors=["mine"], plugins=plugins)


def test_verdicts__reach_the_exclusions_and_warnings():
    def drop_rs2(candidates):
        reasons = ["disliked" if rsid == "rs2" else None for rsid in candidates["rsid"]]
        return Selection(reasons, details=candidates["rsid"], warnings=[mrwald.Notice("odd", "!")])

    selected = select_with(drop_rs2)
    assert set(selected.instruments["rsid"]) == {"rs1", "rs3"}
    assert selected.exclusions["rsid", "reason", "detail"].rows() == [("rs2", "disliked", "rs2")]
    assert selected.warnings["code"].to_list() == ["odd"]


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda rows: 1 / 0, "ZeroDivisionError"),
        (lambda rows: rows.head(1), "returned DataFrame, not mrwald.Selection"),
        (lambda rows: Selection([None]), "one reason per candidate"),
        (lambda rows: Selection(rows["beta"] > 0), "one reason per candidate, each text or None"),
        (lambda rows: Selection([None] * 3, details=["a"]), "one detail per candidate"),
        (lambda rows: Selection([None] * 3, warnings=["odd"]), "not a mrwald.Notice"),
    ],
)
def test_faulty_selector__stops_the_analysis_and_is_named(function, cause):
    with pytest.raises(mrwald.PluginError, match=f"mine .*{cause}"):
        select_with(function)

import io
import json
import subprocess
import sys

import polars as pl
import pytest

import mrwald
from mrwald.demonstration import TRUE_EFFECT
from tests import made_up
from tests.core.cli.running import invoke
from tests.shared_data import shared

STUDIES = made_up.studies()
RUN = ["run", "--exposure", "x.tsv", "--target-exposure", "g.tsv", "--outcome", "y.tsv"]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, study in zip("xgy", STUDIES.values(), strict=True):
        made_up.written(study, tmp_path / f"{name}.tsv")
    (tmp_path / "empty.tsv").touch()


def as_json(*arguments):
    return json.loads(invoke(*arguments, "--format", "json").stdout, parse_constant=pytest.fail)


def test_run__prints_the_same_numbers_in_every_format_as_python_returns():
    expected = mrwald.run(**STUDIES).estimates
    document = as_json(*RUN)
    assert list(document) == ["summary", "estimates", "diagnostics", "warnings"]
    assert [row["beta"] for row in document["estimates"]] == expected["beta"].to_list()
    tsv = pl.read_csv(io.StringIO(invoke(*RUN, "--format", "tsv").stdout), separator="\t")
    assert tsv["se"].to_list() == expected["se"].to_list()
    shown = invoke(*RUN)
    assert all(f"{beta:.3f}" in shown.stdout for beta in expected["beta"])
    assert "selected_on_exposure" in shown.stderr
    assert "selected_on_exposure" not in shown.stdout


def test_run__on_four_real_ancestries_agrees_where_ivw_does_not(monkeypatch):
    monkeypatch.chdir(shared("real", "ldl_chd"))
    names = ("african", "east_asian", "hispanic", "south_asian")
    exposures = [part for name in names for part in ("--exposure", f"{name}=ldl_{name}.tsv")]
    others = ["--target-exposure", "ldl_european.tsv", "--outcome", "chd_ukb.tsv"]
    rows = as_json("run", *exposures, *others, "--p-threshold", 1, "--no-clump")["estimates"]
    wald, ivw = ([row["beta"] for row in rows if row["method"] == m] for m in ("mr_wald", "ivw"))
    assert wald == pytest.approx([0.035] * 4, abs=0.005)
    assert ivw == pytest.approx([0.017] * 4, abs=0.006)


def test_set__states_columns_for_one_study_only(tmp_path):
    odd = STUDIES["outcome"].rename({"effect_allele": "first", "other_allele": "second"})
    made_up.written(odd, tmp_path / "odd=one.tsv")
    run = [*RUN[:-1], "y=odd=one.tsv"]
    assert "--set y.effect_allele=first" in invoke(*run, status=2).stderr
    stated = ["--set", "y.effect_allele=first", "--set", "outcome.other_allele=second"]
    assert as_json(*run, *stated)["estimates"] == as_json(*RUN)["estimates"]


@pytest.mark.parametrize("label", ["<script>", "$x_1$", "=1+1", "肥満", "[red]x[/red]"])
def test_label__is_printed_as_written(label):
    assert invoke(*RUN[:2], f"{label}=x.tsv", *RUN[3:]).stdout.count(label) > 7


def test_label__cannot_send_control_codes_to_the_terminal():
    assert "\\x1b[2J" in invoke(*RUN[:2], "\x1b[2J=x.tsv", *RUN[3:]).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*RUN[:-1], "absent.tsv"], "absent.tsv: no such file"),
        ([*RUN[:-1], "CHD=absent.tsv"], "error: absent.tsv: no such file"),
        ([*RUN[:-1], "empty.tsv"], "empty.tsv: the file is empty"),
        ([*RUN[:-1], "."], "a folder"),
        ([*RUN, "--outcome", "y.tsv"], "its own label"),
        ([*RUN, "--target-exposure", "y.tsv"], "Give one target exposure"),
        ([*RUN, "--method", "iwv"], "Unknown method 'iwv'"),
        ([*RUN, "--option", "loss"], "KEY=VALUE"),
        ([*RUN, "--set", "AFR.build=37"], "Unknown label in --set 'AFR'"),
        ([*RUN, "--set", "build=39"], "Unknown genome build"),
        ([*RUN, "--out", "x.tsv"], "not a folder"),
        ([*RUN, "--ld-panel", "absent"], "absent"),
        ([*RUN, "--palindromes", "guess"], "guess"),
        (RUN[:3], "--outcome"),
        (["estimate", "x.tsv"], "beta_exposure"),
        (["batch", "absent.toml"], "absent.toml: cannot be read"),
    ],
)
def test_bad_input__exits_2_with_a_message(arguments, message):
    result = invoke(*arguments, status=2)
    assert message in result.stderr
    assert result.stdout == ""


def test_select__lists_rsids():
    chosen = as_json("select", "x.tsv", "--p-threshold", 1e-200)
    expected = mrwald.select(STUDIES["exposure"], p_threshold=1e-200).instruments
    assert 0 < len(chosen) < STUDIES["exposure"].height
    assert [row["rsid"] for row in chosen] == expected["rsid"].to_list()


def test_plugins__lists_kinds_packages_and_options():
    entries = {entry["name"]: entry for entry in as_json("plugins")}
    assert {entry["kind"] for entry in entries.values()} >= {"reader", "selector", "diagnostic"}
    assert (entries["mr_wald_r"]["kind"], entries["mr_wald_r"]["package"]) == (
        "estimator",
        "mrwald",
    )
    assert "loss=median (one of median, huber, tukey)" in invoke("plugins").stdout
    assert invoke("plugins", "--format", "tsv").stdout.count("\n") == len(as_json("plugins")) + 1


def test_demo__recovers_its_true_effect():
    rows = as_json("demo")["estimates"]
    (pooled,) = (row for row in rows if row["exposure"] == "pooled" and row["primary"])
    assert pooled["beta"] == pytest.approx(TRUE_EFFECT, abs=3 * pooled["se"])
    assert pooled["se"] < 0.05 * TRUE_EFFECT


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], ["polars", "numpy"]), (RUN, ["matplotlib", "jinja2", "pandas", "scipy.stats"])],
)
def test_commands__import_only_what_they_need(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "mrwald", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "click" in imported
    assert imported.isdisjoint(unwanted)


def test_unbounded_interval__is_strict_json_and_survives_the_folder(tmp_path, no_report):
    columns = {"beta_exposure": [0.01, 0.02, -0.06], "se_exposure": [0.07, 0.02, 0.04]}
    columns |= {"beta_outcome": [0.001, 0.002, 0.001], "se_outcome": [0.001] * 3}
    made_up.written(pl.DataFrame(columns), tmp_path / "weak.tsv")
    (row,) = as_json("estimate", "weak.tsv", "--method", "conmix", "--out", "weak")["estimates"]
    assert (row["ci_low"], row["ci_high"]) == (None, None)
    assert json.loads(row["confidence_set"]) == [["-inf", "inf"]]
    assert mrwald.Result.load("weak").estimates["ci_high"].item() == float("inf")

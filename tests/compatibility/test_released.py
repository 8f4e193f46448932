"""What earlier releases promised and stored. The files here are added to, and never changed."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

import mrwald
from mrwald.batching.state import State
from mrwald.output.folder import to_tsv
from tests.compatibility.surface import RELEASED, surface

HERE = Path(__file__).parent


def released():
    lines = (line.split() for line in RELEASED.read_text().splitlines())
    return {name: set(parts) for name, *parts in lines}


def test_public_surface__has_everything_that_was_released():
    now = surface()
    assert set(released()) <= set(now)
    assert {name: lost for name, was in released().items() if (lost := was - now[name])} == {}


def test_public_names__are_added_only_on_purpose():
    assert {name for name in surface() if name.startswith("mrwald.")} <= set(released())


def test_result_folder_of_format_1__opens_whole_and_can_be_drawn_and_redone(tmp_path):
    result = mrwald.Result.load(HERE / "result_1")
    for table in ("estimates", "diagnostics", "instruments", "exclusions"):
        stored = (HERE / "result_1" / f"{table}.tsv").read_text().splitlines()
        assert getattr(result, table).height == len(stored) - 1 > 0
        assert set(getattr(result, table).columns) >= set(stored[0].split("\t"))
    assert "selected_on_exposure" in result.warnings["code"]
    assert set(result.estimates["exposure"]) == {"=A", "B", "pooled"}

    again = mrwald.estimate(HERE / "result_1" / "instruments.tsv", methods=["ivw"])
    stored = result.estimates.filter(method="ivw")["beta"]
    assert again.estimates["beta"].to_list() == pytest.approx(stored.to_list())
    result.save(tmp_path)
    assert "pooled" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_batch_of_format_1__has_a_row_of_the_summary_for_each_group(tmp_path):
    folder = shutil.copytree(HERE / "result_1", tmp_path / "batch")
    labels = {"=A": "BMI:A", "B": "LDL:B", "pooled": "BMI:pooled"}
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    for one in record["analyses"]:
        one.update(exposure=labels[one["exposure"]], pools=["BMI:A"] if one["pools"] else [])
    (folder / "run.json").write_text(json.dumps(record | {"command": "batch"}))
    estimates = mrwald.Result.load(HERE / "result_1").estimates
    columns = (folder / "estimates.tsv").read_text().partition("\n")[0].split("\t")
    relabelled = estimates[columns].with_columns(pl.col("exposure").replace(labels))
    (folder / "estimates.tsv").write_text(to_tsv(relabelled))
    assert sorted(mrwald.Result.load(folder).summary["exposure"]) == ["BMI", "LDL"]


def test_result_folder_of_format_2__opens_whole():
    result = mrwald.Result.load(HERE / "result_2")
    for table in ("estimates", "diagnostics", "instruments", "exclusions"):
        stored = (HERE / "result_2" / f"{table}.tsv").read_text(encoding="utf-8")
        header = stored.partition("\n")[0].split("\t")
        assert to_tsv(getattr(result, table)[header]) == stored
    assert result.estimates["confidence_set"].count() > 0
    assert result.estimates["outliers"].drop_nulls().to_list() == ["rs3"]
    assert result.instruments["radial_ivw_outlier"].sum() == 1
    assert result.warnings.filter(code="selected_on_exposure")["severity"].to_list() == ["warning"]


def test_result_folder_of_format_3__opens_whole():
    result = mrwald.Result.load(HERE / "result_3")
    for table in ("summary", "estimates", "diagnostics", "instruments", "exclusions"):
        stored = (HERE / "result_3" / f"{table}.tsv").read_text(encoding="utf-8")
        header = stored.partition("\n")[0].split("\t")
        assert to_tsv(getattr(result, table)[header]) == stored
    assert [record["exposure"] for record in result.provenance["analyses"]] == ["=A", "B", "pooled"]
    assert result.summary["analysis_exposure"].to_list() == ["pooled"]
    assert "selected_on_exposure" in result.warnings["code"]


def test_batch_state_of_format_3__opens_whole():
    state, result = State(HERE / "state_3"), mrwald.Result.load(HERE / "result_3")
    part, study = state.load("part"), state.load_rows("rows")
    for table in ("estimates", "diagnostics", "instruments", "exclusions"):
        stored = part.table(table).drop("_pair")
        assert stored.equals(getattr(result, table)[stored.columns])
    assert (study.label, study.effect_scale, study.rows.height) == ("outcome", "log_odds", 7)


def test_batch_state_of_format_2__opens_whole():
    state = State(HERE / "state_2")
    part, study = state.load_part("part"), state.load_rows("rows")
    stored = mrwald.Result.load(HERE / "result_2").estimates.drop("p_fdr")
    assert part.tables["estimates"].equals(stored)
    assert (study.label, study.build, study.rows.height) == ("target", "GRCh37", 8)


def test_batch_state_of_format_1__opens_whole():
    state = State(HERE / "state_1")
    part, study = state.load_part("part"), state.load_rows("rows")
    assert part.tables["estimates"].equals(mrwald.Result.load(HERE / "result_1").estimates)
    assert [analysis["exposure"] for analysis in part.analyses] == ["=A", "B", "pooled"]
    assert (study.label, study.build, study.rows.height) == ("outcome", "GRCh37", 7)
    assert study.rows["beta"].dtype == pl.Float64


def test_converted_text_of_format_1__opens_whole():
    found = mrwald.inspect(HERE / "converted_1" / "study.tsv")
    assert (found.format, found.build, found.effect_scale) == ("mrwald_tsv", "GRCh38", "linear")
    assert [notice.code for notice in found.warnings] == ["unparseable_values"]
    assert found.first_rows.rows() == [
        ("rs1", "1", 100, "G", "A", -0.5, 0.0625, 0.25, 15.0, 1000.0, None),
        (None, "X", 200, "CT", "C", None, 0.5, None, 1.0, None, "no effect size"),
    ]


def test_converted_text_of_a_later_format__is_refused(tmp_path):
    shutil.copytree(HERE / "converted_1", tmp_path, dirs_exist_ok=True)
    sidecar = tmp_path / "study.tsv-meta.yaml"
    sidecar.write_text(sidecar.read_text().replace("version: 1", "version: 2"))
    with pytest.raises(mrwald.InputError, match=r"study\.tsv: .* has version 2.*Upgrade mrwald"):
        mrwald.inspect(tmp_path / "study.tsv")

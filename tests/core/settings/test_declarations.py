import inspect
from pathlib import Path

import numpy as np
import pytest

import mrwald
from mrwald.cli.app import app
from mrwald.settings.declarations import SETTINGS, parse_settings, taken_by
from tests import made_up
from tests.core.cli.running import invoke

COMMANDS = ["run", "harmonise", "estimate", "select"]


@pytest.mark.parametrize("command", COMMANDS)
def test_function__takes_exactly_its_declared_settings_with_their_defaults(command):
    function = getattr(mrwald, command)
    parameters = inspect.signature(function).parameters
    taken = {name: item.default for name, item in parameters.items() if name in SETTINGS}
    own = {"seed": None} if command == "estimate" else {}  # A result has a seed of its own.
    assert taken == {setting.name: setting.default for setting in taken_by(command)} | own
    assert all(f"\n{name}\n    " in function.__doc__ for name in taken)


@pytest.mark.parametrize("command", COMMANDS)
def test_command__has_one_flag_for_each_of_its_settings(command):
    shown = [item for item in app.commands[command].params if not getattr(item, "hidden", False)]
    flags = [item.opts[0] for item in shown if item.name in SETTINGS]
    assert sorted(flags) == sorted(setting.flag for setting in taken_by(command))


def test_flag_of_run__is_refused_elsewhere_with_the_reason():
    refusal = invoke("estimate", "table.tsv", "--region", "1:1-2", status=2).stderr
    assert "already chosen and harmonised, so it has no --region" in " ".join(refusal.split())


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("value", [object(), b"bytes"], ids=["object", "bytes"])
def test_value_of_a_wrong_type__is_refused_by_name(name, value):
    with pytest.raises(mrwald.InputError, match=f"{name} .* must be"):
        parse_settings({name: value})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"no_clump": {"a": 1}}, "must be true or false"),
        ({"no_clump": "false"}, "must be true or false"),
        ({"clump_kb": True}, "must be a number"),
        ({"p_threshold": 0}, "above 0 and at most 1"),
        ({"p_threshold": float("nan")}, "above 0 and at most 1"),
        ({"seed": 1.5}, "whole number"),
        ({"methods": ["ivw", 3]}, "got 3"),
        ({"shared_samples": "most"}, "or 'all'"),
        ({"overlap_correlation": ["A=0.1", "A=0.2"]}, "twice for A"),
        ({"proxy_r2": 0.9}, "--proxy-r2 works only with --proxies"),
        ({"multivariable": True, "cis": True}, "--cis is not supported with --multivariable"),
    ],
)
def test_setting_that_cannot_take_effect__is_refused(given, message):
    with pytest.raises(mrwald.InputError, match=message):
        parse_settings(given)


def test_values__have_one_form_however_they_are_given(tmp_path):
    flags = {
        "shared_samples": ["A=all", "B=5000"],
        "ld_panel": ["eur", "A=afr"],
        "seed": np.int8(2),
    }
    python = {"shared_samples": {"A": "all", "B": 5000}, "ld_panel": {"": "eur", "A": Path("afr")}}
    assert parse_settings(flags) == parse_settings(python | {"seed": 2})
    assert parse_settings({"ld_panel": tmp_path / "a=b"}).ld_panel == {"": tmp_path / "a=b"}
    assert parse_settings({"ld_panel": f"{tmp_path}/a=b"}).ld_panel == {"": tmp_path / "a=b"}
    assert parse_settings({"chain": "~/a.chain"}).chain == (Path.home() / "a.chain",)


def test_record__has_every_setting_of_its_command():
    result = mrwald.run(**made_up.studies(), methods="ivw", diagnostics=[], trait="LDL")
    assert set(result.provenance["settings"]) == {setting.name for setting in taken_by("run")}
    assert result.provenance["settings"]["trait"] == "LDL"


@pytest.mark.parametrize("argument", ["out", "plugins", "progress"])
def test_other_argument_of_a_wrong_type__is_refused(argument):
    with pytest.raises(mrwald.InputError, match=f"{argument} must be"):
        mrwald.run(**made_up.studies(), **{argument: 3})

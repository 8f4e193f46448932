"""Every warning is defined once, with its severity, meaning and remedy."""

import ast
import re
from collections import Counter

from tests.shared_data import ROOT
from tests.test_architecture import HOST, PLUGINS

# Released from both a reader and the harmonisation, and neither may import the other.
DEFINED_IN_TWO_PACKAGES = {"frequency_of_other_allele"}


def calls_of(name):
    return [
        (module, node)
        for module, tree in (HOST | PLUGINS).items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) in (name, f"mrwald.{name}")
    ]


def test_warning__is_never_made_up_on_the_spot():
    spelt_out = [
        (module, call.args[0].value)
        for module, call in calls_of("Notice")
        if call.args and isinstance(call.args[0], ast.Constant)
    ]
    assert spelt_out == []


def test_code__has_one_definition():
    codes = Counter(ast.literal_eval(call.args[0]) for _, call in calls_of("WarningKind"))
    assert "selected_on_exposure" in codes
    assert {code for code, count in codes.items() if count > 1} <= DEFINED_IN_TWO_PACKAGES


def test_code__is_expected_by_some_test():
    codes = {ast.literal_eval(call.args[0]) for _, call in calls_of("WarningKind")}
    tests = (*ROOT.glob("tests/**/*.py"), *ROOT.glob("examples/*/tests/*.py"))
    words = {word for file in tests for word in re.findall(r"\w+", file.read_text("utf-8"))}
    assert codes - words == set()

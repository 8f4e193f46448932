from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import pytest

from mrwald import InputError, Option, PluginError
from mrwald.plugins.options import options_of, parse_options


def tunable(
    data,
    *,
    draws: Annotated[int, Option("Draws", minimum=2, maximum=5000)] = 10,
    scale: float | None = None,
    robust: bool = False,
    loss: Literal["l2", "huber"] = "l2",
    order: Literal[1, 2] = 1,
    panel: Path | None = None,
    genes: Sequence[str] = (),
    postponed: "Annotated[float, Option(minimum=0)]" = 0.0,
    unannotated=0.5,
):
    """Take one option of each kind."""


def parse(**given):
    return parse_options(options_of(tunable, "mine"), given, "mine")


def test_options__default_to_the_functions_defaults():
    assert parse() == tunable.__kwdefaults__


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("draws", "2", 2),
        ("draws", "5e3", 5000),
        ("draws", 30.0, 30),
        ("scale", "-1e-3", -0.001),
        ("scale", 2, 2.0),
        ("scale", None, None),
        ("robust", "Yes", True),
        ("robust", "false", False),
        ("robust", True, True),
        ("loss", "huber", "huber"),
        ("order", "2", 2),
        ("panel", "ld/EUR", Path("ld/EUR")),
        ("genes", "FTO,MC4R", ("FTO", "MC4R")),
        ("genes", ["FTO"], ("FTO",)),
        ("postponed", "3", 3.0),
        ("unannotated", "3", 3.0),
    ],
)
def test_option__is_converted_from_text_or_a_value(name, given, expected):
    value = parse(**{name: given})[name]
    assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("name", "given", "accepts"),
    [
        *(
            ("draws", value, "a whole number, at least 2 and at most 5000")
            for value in ("1", "5001", "2.5", "many", "", None)
        ),
        *(("scale", value, "a number") for value in ("nan", "inf", "0,5", True, 10**400)),
        ("robust", "maybe", "true or false"),
        ("loss", "Huber", "one of l2, huber"),
        ("panel", 3, "a path"),
        ("genes", 3, "a comma-separated list"),
        ("postponed", -1, "a number, at least 0"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_bad_value__is_told_what_is_allowed(name, given, accepts):
    with pytest.raises(InputError) as raised:
        parse(**{name: given})
    assert str(raised.value) == f"Option mine.{name} must be {accepts}; got {given!r}."


def test_misspelt_option__gets_the_nearest_name():
    with pytest.raises(InputError, match=r"Unknown option of mine 'draw'\. Did you mean 'draws'"):
        parse(draw=3)


def test_option_without_a_default__must_be_given():
    def needy(data, *, panel: Path): ...

    with pytest.raises(InputError, match=r"needs its option needy\.panel: a path"):
        parse_options(options_of(needy, "needy"), {}, "needy")


@pytest.mark.parametrize("hint", [dict, list[int], int | str, type(None)])
def test_option_that_text_cannot_set__is_refused(hint):
    def odd(data, *, knob: hint = None): ...

    with pytest.raises(PluginError, match=r"Option odd\.knob has the type .* Annotate it as"):
        options_of(odd, "odd")

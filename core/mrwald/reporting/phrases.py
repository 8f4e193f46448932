"""Names, numbers and lists as a paper would write them."""

import re
from collections.abc import Iterable

from mrwald.output import wording

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MINUS, _TIMES = "\N{MINUS SIGN}", "\N{NO-BREAK SPACE}\N{MULTIPLICATION SIGN}\N{NO-BREAK SPACE}"


def listing(items: Iterable[str], most: int | None = None) -> str:
    """Return 'a, b and c', with a count in place of those past `most`."""
    names = list(items)
    if most and len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """Return '1 SNP' or '2,000 SNPs'."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def spoken(codes: str | None) -> str:
    """Return codes such as `rows_excluded,same_study` as words."""
    words = (codes or "").replace(",", ", ").replace("_", " ")
    return re.sub(r"snp|\bld\b", lambda initials: initials[0].upper(), words)


def typeset(digits: str) -> str:
    """Return numbers with powers of ten, and with minus signs that no line break can part."""
    powers = re.sub(
        r"e([+-]\d+)", lambda m: _TIMES + "10" + str(int(m[1])).translate(_RAISED), digits
    )
    return powers.replace("-", _MINUS)


def plain(text: str) -> str:
    """Undo `typeset`, for a terminal."""
    lowered = str.maketrans({raised: plain for plain, raised in _RAISED.items()})
    powers = re.sub(f"{_TIMES}10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)", lambda m: "e" + m[1].translate(lowered), text)
    return powers.replace(_MINUS, "-")


def number(value: float | None) -> str:
    return typeset(wording.number(value))


def interval(low: float | None, high: float | None) -> str:
    return typeset(wording.interval(low, high))


def p_value(value: float | None) -> str:
    return typeset(wording.p_value(value))


def p_equals(value: float, *, plain: bool = False) -> str:
    """Return 'p = 0.03', or a bound where the value is too small to hold."""
    shown = wording.p_value(value) if plain else p_value(value)
    parts = ("p", "<", shown[1:]) if shown.startswith("<") else ("p", "=", shown)
    return "\N{NO-BREAK SPACE}".join(parts)

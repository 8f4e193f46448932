"""Finding a column by its name: in any case and punctuation, or as a stem with an affix."""

import fnmatch
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Final, NamedTuple

from mrwald_io.tables import synonyms

TRAIT = "{trait}"
VERSIONED: Final = r"^(ENS[A-Z]*[0-9]{6,})\.[0-9]+$"
_REPEAT = re.compile(r" \(\d+\)$")
# A header of β alone, also as it looks when an East Asian or Greek code page is read as Western.
_BETA = {"β", "ß"} | {
    "β".encode(page).decode("cp1252") for page in ("gbk", "shift_jis", "euc_kr", "cp1253")
}


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """Return a name's letters and digits in lower case, by which names are compared."""
    bare = without_repeat(name).strip()
    return "beta" if bare in _BETA else re.sub(r"[^\w*]|_", "", bare.lower())


def without_repeat(name: str) -> str:
    """Undo `distinct`."""
    return _REPEAT.sub("", name)


def distinct(names: Iterable[str]) -> list[str]:
    """Name the unnamed columns by their place, and number the repeats: beta, beta (2)."""
    seen: Counter[str] = Counter()
    result = []
    for place, given in enumerate(names, start=1):
        name = given or f"column {place}"
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result


def matches(pattern: str, names: Sequence[str]) -> list[str]:
    """Return the names that `A|B|C*` matches, best first."""
    return list(_matches(pattern, tuple(names)))


@lru_cache(maxsize=1024)  # The files of a screen share one header.
def _matches(pattern: str, names: tuple[str, ...]) -> tuple[str, ...]:
    by_key, found = _by_key(names), list[str]()
    for option in filter(key, pattern.split("|")):
        keys = fnmatch.filter(by_key, key(option)) if "*" in option else [key(option)]
        same = [name for matched in keys for name in by_key.get(matched, ())]
        found += sorted(same, key=lambda name: name.lower() != option.lower())
    return tuple(dict.fromkeys(found))


@lru_cache(maxsize=8)  # One header is searched for hundreds of patterns.
def _by_key(names: tuple[str, ...]) -> dict[str, list[str]]:
    by_key: dict[str, list[str]] = {}
    for name in names:
        by_key.setdefault(key(name).replace("*", ""), []).append(name)
    return by_key


def find(pattern: str, names: Sequence[str]) -> str | None:
    """Return the name that a pattern matches best."""
    return next(iter(_matches(pattern, tuple(names))), None)


def groups(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return each text that can stand for `{trait}` in all of the patterns."""
    shapes = [
        r"[\W_]+".join(
            "(.+)" if word == TRAIT else re.escape(word)
            for word in re.findall(r"\{trait\}|[^\W_]+", option)
        )
        for option in patterns[0].split("|")
    ]
    hits = (re.fullmatch(shape, name, re.IGNORECASE) for name in names for shape in shapes)
    return [
        trait
        for trait in dict.fromkeys(hit[1] for hit in hits if hit)
        if all(find(pattern.replace(TRAIT, trait), names) for pattern in patterns)
    ]


def unversioned(trait: str) -> str:
    """Return a trait's name without the version that an Ensembl ID may end in."""
    return re.sub(VERSIONED, r"\1", trait)


def setting(key: str, value: str) -> str:
    """Return a `--set` option for a message, quoted so that it can be pasted into a shell."""
    return f"`--set LABEL.{key}={shlex.quote(value) if value else ''}`"


def listing(names: Sequence[str], limit: int = 30) -> str:
    """Return names for a message, cut short where they are many or long."""
    shown = [name if len(name) <= 60 else f"{name[:57]}..." for name in names[:limit]]
    text = ", ".join(name if name.isprintable() else ascii(name) for name in shown)
    return text if len(names) <= limit else f"{text} and {len(names) - limit:,} more"


# Where capitals meet small letters, `HRCFreq` and `CEUaf` break at different places.
_WORDS = (
    re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+"),
    re.compile(r"[A-Z]{2,}|[A-Z]?[a-z]+|[A-Z]|\d+"),
)
_EFFECT_WORDS = "effect size beta b coef estimate slope"
_STATISTIC_WORDS = f"{_EFFECT_WORDS} log ln or hr odds hazard ratio of"
_BOUND_WORDS = f"{_STATISTIC_WORDS} ci 95 bound limit conf confidence interval"


class _Stems(NamedTuple):
    """A field's stems, and the words that may go with them without being an affix."""

    stems: str
    filler: str = ""


def _usual(field: str, more: str = "") -> str:
    return f"{synonyms.SYNONYMS[field]}|{more}"


# The first field that accounts for a heading has it, so `beta_se` is no effect.
_FIELDS: Final = {
    "effect_allele_frequency": _Stems(synonyms.EFFECT_FREQUENCY),
    **{
        f"frequency of {owner}": _Stems(stems)
        for owner, stems in synonyms.FREQUENCY_OF.items()
        if owner != synonyms.EFFECT_ALLELE
    },
    "minor_allele_frequency": _Stems(_usual("minor_allele_frequency")),
    "frequency": _Stems(synonyms.ANY_FREQUENCY),
    "other_allele": _Stems(synonyms.OTHER_ALLELE),
    "effect_allele": _Stems(synonyms.EFFECT_ALLELE),
    "ci_lower": _Stems("lower|low|lo|lci|lcl|l95|95l|ci_l|lb", _BOUND_WORDS),
    "ci_upper": _Stems("upper|up|high|hi|uci|ucl|u95|95u|ci_u|ub", _BOUND_WORDS),
    "ci": _Stems("ci", _BOUND_WORDS),
    "standard_error": _Stems("standard_error|se|stderr|std_error|sebeta", _STATISTIC_WORDS),
    "neg_log_10_p_value": _Stems(_usual("neg_log_10_p_value"), "value val"),
    "log_10_p_value": _Stems(_usual("log_10_p_value"), "value val"),
    "p_value": _Stems("p_value|p|pval", _EFFECT_WORDS),
    "z": _Stems("z|z_score|z_stat|z_value"),
    "chromosome": _Stems("chromosome|chr|chrom", "snp variant marker"),
    "base_pair_location": _Stems("base_pair_location|bp|pos|position", "snp variant marker bp"),
    "odds_ratio": _Stems("odds_ratio|or", "effect"),
    "hazard_ratio": _Stems("hazard_ratio|hr", "effect"),
    "beta": _Stems(
        "beta|b|effect|estimate|coef|coeff|coefficient|slope|log_or|ln_or|log_odds|log_odds_ratio"
        "|log_hr|ln_hr",
        _EFFECT_WORDS,
    ),
    "n_cases": _Stems("n_cases|n_case|num_cases"),
    "n_controls": _Stems("n_controls|n_control|n_ctrl|num_controls"),
    "n": _Stems("n|sample_size|n_sample|n_samples", "total sum analysed analyzed"),
}

# Words that make a heading another quantity than its stem: `p_het`, `FreqSE`, `abs_beta`.
_OTHER_QUANTITY: Final = re.compile(
    r"het\w*|int|interaction|ia|gxe|dom\w*|rec|recessive|hwe|q|t|fdr|bonf\w*|perm\w*|diff\w*"
    r"|abs|min|max|var|variance|sq|squared|log|ln|sign|dir|direction|prior|posterior|intercept"
    r"|minor|major|allele|non|thresh\w*|origin|text|se|p|z|or|beta|ci|af|maf|eaf|fre?q\w*|proxy"
)
# A method and a unit, whose words alone would name another quantity.
_HARMLESS: Final = re.compile(r"\b(inv(erse)? var(iance)?|per allele)\b")


VOCABULARY: Final = frozenset(
    key(name)
    for pattern in (
        *(
            synonyms.IDENTIFIERS,
            synonyms.EFFECT_ALLELE,
            synonyms.OTHER_ALLELE,
            synonyms.EFFECT_FREQUENCY,
            synonyms.ANY_FREQUENCY,
        ),
        *synonyms.SYNONYMS.values(),
        *(side for pair in synonyms.PAIRS for side in pair),
    )
    for name in pattern.split("|")
)
"""Every usual name, by which a header line is told from a title."""


class Heading(NamedTuple):
    """A column's name, the field that its stem stands for, and what else the name says."""

    name: str
    field: str
    affix: str


@lru_cache(maxsize=4096)
def parse_heading(name: str) -> Heading | None:
    """Return what a name is made of, if it has a known stem and means nothing else."""
    bare = without_repeat(name).replace("β", "beta")
    splits = [list(pattern.finditer(bare)) for pattern in _WORDS]
    for field, (stems, filler) in _FIELDS.items():
        for words in splits:
            for rest in _without_stem(words, _keys(stems)):
                affix = [word for word in rest if word[0].lower() not in filler.split()]
                said = _HARMLESS.sub("", " ".join(word[0].lower() for word in affix))
                if not any(map(_OTHER_QUANTITY.fullmatch, said.split())):
                    return Heading(name, field, _spelt(affix))
    return None


def words_of(name: str) -> list[str]:
    """Return a name's words in lower case."""
    return [word.lower() for word in _WORDS[0].findall(name)]


@lru_cache
def _keys(stems: str) -> frozenset[str]:
    return frozenset(map(key, stems.split("|")))


def _without_stem(
    words: list[re.Match[str]], stems: frozenset[str]
) -> Iterator[list[re.Match[str]]]:
    """Yield what is left once a run of words that spells a stem is taken out, longest first."""
    for size in range(len(words), 0, -1):
        for start in range(len(words) - size + 1):
            if "".join(word[0] for word in words[start : start + size]).lower() in stems:
                yield words[:start] + words[start + size :]


def _spelt(words: list[re.Match[str]]) -> str:
    ends = {word.end() for word in words}
    return "".join(("" if word.start() in ends else "_") + word[0] for word in words).lstrip("_")

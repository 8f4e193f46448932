"""Fill in a template. Every value is escaped, so a user's label can never become markup."""

from functools import cache

import jinja2

from mrwald.output import wording
from mrwald.reporting import accounts, answers, assumptions, phrases, studies


def fill(template: str, **values: object) -> str:
    """Return one of the files in `templates` with these values."""
    return _environment().get_template(template).render(values)


def _people(count: object) -> object:
    """A third party's reader may give a count as text."""
    return f"{count:,.0f}" if isinstance(count, float | int) else count or ""


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mrwald.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {
        "interval": phrases.interval,
        "counted": phrases.counted,
        "typeset": phrases.typeset,
        "answers_in": answers,
        "assumptions_in": assumptions,
    }
    environment.filters |= {
        "number": phrases.number,
        "ratio": wording.ratio,
        "p": phrases.p_value,
        "p_equals": phrases.p_equals,
        "variance_explained": accounts.variance_explained,
        "listing": phrases.listing,
        "spoken": phrases.spoken,
        "thousands": "{:,}".format,
        "people": _people,
        "panels": studies.panels,
        "regions": studies.regions,
        "checks_by_question": lambda view: {
            check.question: check for check in assumptions.assumption_checks(view)
        },
    }
    return environment

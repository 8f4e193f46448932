"""Fill in a template. Every value is escaped, so a user's label can never become markup."""

from functools import cache

import jinja2

from mrwald.reporting import phrases
from mrwald.results import wording


def fill(template: str, **values: object) -> str:
    """Return one of the files in `templates` with these values."""
    return _environment().get_template(template).render(values)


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
    environment.globals |= {"interval": phrases.interval, "counted": phrases.counted}
    environment.filters |= {
        "number": phrases.number,
        "ratio": wording.ratio,
        "p": phrases.p_value,
        "p_equals": phrases.p_equals,
        "named": phrases.title,
        "listing": phrases.listing,
        "spoken": phrases.spoken,
        "thousands": "{:,}".format,
    }
    return environment

"""Fill in a report's template. All that it is given is escaped, so text stays text."""

from datetime import UTC, datetime

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

import memfhe
from memfhe.methods.contributors import UNLESS_COLLUDING
from memfhe.methods.noise import DELTA
from memfhe.outputs import Output, start_of
from memfhe.protocol.members.describing import contributing_sites
from memfhe_cli.output import harmless

REPORT = Output(
    "a page that `memfhe report` wrote", lambda path: b"<title>memfhe report for " in start_of(path)
)


def render(template: str, **facts: object) -> str:
    templates = Environment(
        loader=PackageLoader(__package__ or "", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_visible,
    )
    templates.filters |= {
        "whole": "{:,.0f}".format,
        "digits": "{:.10g}".format,
        "percent": percent,
        "sites": contributing_sites,
    }
    today = f"{datetime.now(UTC):%Y-%m-%d}"
    return templates.get_template(template).render(
        facts,
        delta=DELTA,
        unless_colluding=UNLESS_COLLUDING,
        today=today,
        version=memfhe.__version__,
    )


def percent(share: float) -> str:
    """Give a share in hundredths, with two digits of whichever of it and the rest is smaller."""
    nearest = min(share, 1 - share)
    digits = 2 if 0 < nearest < 0.00995 else 1 if 0 < nearest < 0.0995 else 0
    return f"{100 * share:.{digits}f}"


def _visible(value: object) -> object:
    """Escape a name that would reorder the page's own words, or that UTF-8 cannot hold."""
    if isinstance(value, Markup) or not isinstance(value, str):
        return value
    return harmless(value).encode(errors="backslashreplace").decode()

"""Fills the templates. Everything they print is escaped, and a page loads nothing."""

from base64 import b64encode
from functools import cache
from hashlib import sha256
from importlib.resources import files

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from gseg_monitor import __version__
from gseg_monitor.common.escapes import visible
from gseg_monitor.report import wording
from gseg_monitor.report.chart import chart


def render(package: str, template: str, **values: object) -> str:
    """The template is in that package's `templates`, and may build on those here."""
    page = _environment(package).get_template(template).render(values)
    return visible(page, keep="\n\t")


@cache
def _environment(package: str) -> Environment:
    packages = list(dict.fromkeys([__package__, package]))
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(each) for each in packages]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = _assets(packages, ".js")
    environment.globals.update(
        say=wording,
        chart=chart,
        version=__version__,
        style=_assets(packages, ".css"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )
    return environment


def _assets(packages: list[str], suffix: str) -> Markup:
    found = (file for each in packages for file in (files(each) / "templates").iterdir())
    return Markup("".join(f.read_text(encoding="utf-8") for f in found if f.name.endswith(suffix)))

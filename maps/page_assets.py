"""The scripts, styles and templates in the folder `assets`."""

from importlib.resources import files

import jinja2


def asset(name: str) -> str:
    """The text of one of the files."""
    return files("geotraffic.maps").joinpath("assets", name).read_text(encoding="utf-8")


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FunctionLoader(asset),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    optimized=False,  # folding constants takes longer than it saves in one report
)


def template(name: str) -> jinja2.Template:
    """One of the report's templates. It escapes every value that is not marked as safe."""
    return _TEMPLATES.get_template(name)

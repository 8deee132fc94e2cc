"""Fills in a page's template."""

from pathlib import Path
from typing import Any


def render_page(template: Path, **content: Any) -> str:
    """Everything in `content` is escaped."""
    import jinja2

    loader = jinja2.FileSystemLoader([template.parent, Path(__file__).parent])
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.get_template(template.name).render(**content)

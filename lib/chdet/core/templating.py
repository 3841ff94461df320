"""Fill a template, escaping every value."""

import base64
import functools
import math
from pathlib import Path
from typing import Any

import jinja2


def render(template: Path, **values: Any) -> str:
    return _environment(template.parent).get_template(template.name).render(**values)


@functools.cache
def _environment(folder: Path) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "count": lambda number: f"{number:,}",
        "percent": lambda share: "–" if math.isnan(share) else f"{share:.0%}",
        "decimal": lambda number: "–" if math.isnan(number) else f"{number:.2f}",
        "base64": lambda text: base64.b64encode(text.encode()).decode(),
    }
    return environment

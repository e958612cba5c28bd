"""A report as one HTML file that opens offline. Its template extends base.html."""

import base64
import json
import zlib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup

from parkwatt.sim.saving.files import write_text

MISSING = "\N{EN DASH}"
BOLD = Markup("<b>{}</b>")


class Table(NamedTuple):
    """Cells as text."""

    head: list[str]
    rows: list[list[str]]

    def in_currency(self, currency: str) -> "Table":
        """In a column's title, ¤ stands for the currency."""
        unit = currency and f" ({currency})"
        return self._replace(head=[title.replace(" (¤)", unit) for title in self.head])


def figure_text(value: Any, digits: int = 2, signed: bool = False) -> str:
    """A number for a reader, or a dash where there is none. Templates know it as `number`."""
    if pd.isna(value):
        return MISSING
    rounded = round(float(value), digits) + 0.0
    sign = "+" if signed and rounded else ""
    return f"{rounded:{sign},.{digits}f}".replace("-", "\N{MINUS SIGN}")


def counted(count: float, noun: str) -> str:
    """Such as "1 day" or "1,200 days"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def packed(day: dict[str, Any]) -> str:
    """Each day is packed alone, so that the browser unpacks only the one that is picked."""
    text = json.dumps(day, ensure_ascii=False, separators=(",", ":"))
    return base64.b64encode(zlib.compress(text.encode())).decode()


def write_page(path: Path, template: str, **values: Any) -> Path:
    """Fill a template of this package and write it atomically. Every value is escaped."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, _templates().get_template(template).render(values))
    return path


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"number": figure_text, "counted": counted}
    return templates

"""Fills a template and writes it as one self-contained ``report.html``."""

from pathlib import Path

import jinja2

from detsfc.experiments.report import wording
from detsfc.experiments.results.folder import write_file

_TEMPLATES = Path(__file__).parent / "templates"


def write_page(folder: Path, template: Path, **values: object) -> Path:
    """Renders a template that extends ``base.html`` and may import ``parts.html``.

    Every value is escaped. The filters ``number``, ``percent``, ``signed_percent`` and ``label``
    are those of ``wording``.
    """
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, _TEMPLATES]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=wording.number,
        percent=wording.percent,
        signed_percent=wording.signed_percent,
        label=wording.label,
    )
    path = folder / "report.html"
    write_file(path, environment.get_template(template.name).render(values))
    return path

"""The explorer's HTML file."""

import base64
import gzip
from html import escape
from string import Template
from typing import NamedTuple

from plotly.offline import get_plotlyjs

from adjmorph import __version__
from adjmorph.explorer.agreement import Gap, gaps_of
from adjmorph.explorer.contents import contents_of
from adjmorph.explorer.packing import pack
from adjmorph.explorer.scripts import program, source_of
from adjmorph.explorer.shapes import settings_at
from adjmorph.explorer.sliders import controls, visited_designs
from adjmorph.explorer.view import view_of
from adjmorph.report.markup import bullets, heading, listing, paragraph
from adjmorph.report.verdict import accuracy_of
from adjmorph.runtime.files import PathLike, write_text
from adjmorph.runtime.requirements import licence_of
from adjmorph.surrogate.fitted import Surrogate

CHECKED_DESIGNS = 12
SHAPES = " Each shape slider is one way in which the training shapes vary, in standard deviations."


class Explorer(NamedTuple):
    """The page, and how far its numbers are from those of `predict`."""

    html: str
    gaps: list[Gap]


def _deflated(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=6, mtime=0)).decode()


def _credits() -> str:
    summary = f"Made by adjmorph {__version__}, and drawn by plotly.js. Its licence"
    return f"<details><summary>{summary}</summary>{listing(licence_of('plotly'))}</details>"


def _footer(model: Surrogate, gaps: list[Gap], count: int) -> list[str]:
    return [
        heading("How good the model is"),
        *accuracy_of(model),
        heading("How near this page is to the model"),
        paragraph(
            f"When it was written, it was compared with the model's own predictions at {count} settings of its sliders."
        ),
        bullets(map(str, gaps)),
        _credits(),
    ]


def explorer_of(model: Surrogate) -> Explorer:
    fitted = model.fitted_model()
    contents = contents_of(fitted)
    checked = settings_at(fitted, visited_designs(fitted, CHECKED_DESIGNS, seed=1))
    view = view_of(fitted, [setting for _, setting in checked])
    packed = pack({"model": contents, "controls": controls(fitted), "view": view})
    gaps = gaps_of(fitted, packed, checked)
    html = Template(source_of("page.html")).substitute(
        title=escape(f"Model of {', '.join([*fitted.on_cells, *fitted.scalars])}"),
        style=source_of("page.css"),
        shapes=SHAPES if fitted.variables.is_free.any() else "",
        footer="\n".join(_footer(model, gaps, len(checked))),
        contents=_deflated(packed),
        library=_deflated(get_plotlyjs().encode()),
        script=program("explorer.js"),
    )
    return Explorer(html, gaps)


def write_explorer(model: Surrogate, path: PathLike) -> None:
    """Write one HTML file in which the model runs, with a slider for each input. It needs no server and no Python."""
    write_text(path, explorer_of(model).html)

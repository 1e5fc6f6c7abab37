"""The pieces of a self-contained HTML page. Whatever may come from a user is escaped here."""

import base64
import io
import math
import warnings
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from matplotlib.figure import Figure

from adjmorph.surrogate.accuracy import BAND
from adjmorph.surrogate.scoring import in_digits

LEAST_BAND = 1e-7  # of a value: a narrower one is rounding
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 70rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc } h3 { margin: 2rem 0 0 } p { margin: .3rem 0; color: #444 }
pre { overflow-x: auto; font-size: 13px } img { max-width: 100% } table { border-collapse: collapse; margin: .8rem 0 }
th, td { text-align: left; padding: .2rem 1.2rem .2rem 0; border-bottom: 1px solid #e4e4e4; overflow-wrap: break-word }
.wide { overflow-x: auto }
.verdict { background: #f2f6fa; padding: .4rem 1rem .8rem; border-left: 4px solid #0b62a4 }
.verdict p, .verdict li { color: inherit } .verdict h3 { margin: .6rem 0 0 }
ul { margin: .2rem 0; padding-left: 1.3rem }
nav ul { columns: 18rem; column-gap: 2.5rem }
details { border-top: 1px solid #ccc; padding: .5rem 0 } summary { cursor: pointer }
summary h2 { display: inline; border: 0; font-size: 1.1rem } section + details { margin-top: 2.5rem }
"""


def with_band(value: float, deviation: float) -> str:
    """With its 95% band to two digits, and itself to the same place.

    Examples
    --------
    >>> with_band(284.72, 77), with_band(0.003512, 0.0001), with_band(3.25, 0), with_band(2.1e9, 2e7)
    ('280 ± 150', '0.00351 ± 0.00020', '3.25', '(2.100 ± 0.039)e9')
    """
    band = BAND * deviation
    if not LEAST_BAND * abs(value) < band < math.inf:
        return in_digits(value, 6)
    power = math.floor(math.log10(max(abs(value), band)))
    power *= not -5 < power < 7
    places = 1 - math.floor(math.log10(band / 10.0**power))
    text = " ± ".join(f"{round(one / 10.0**power, places) + 0:.{max(places, 0)}f}" for one in (value, band))
    return f"({text})e{power}" if power else text


def _cell(tag: str, value: object) -> str:
    text = in_digits(value) if isinstance(value, float) else str(value)
    return f"<{tag}>{escape(text)}</{tag}>"


def _row(tag: str, values: Sequence[object]) -> str:
    cells = "".join(_cell(tag, value) for value in values)
    return f"<tr>{cells}</tr>"


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Nothing, if it has no `rows`."""
    head = _row("th", header) if header else ""
    body = "".join(_row("td", row) for row in rows)
    return f'<div class="wide"><table>{head}{body}</table></div>' if body else ""


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def listing(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def caution(text: str) -> str:
    return f"<p><strong>{escape(text)}</strong></p>"


def section(title: str, figure: Figure, advice: str) -> str:
    """`title` and `advice` are our own, and may hold markup."""
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        # Laid out here, since saving would draw the whole figure once more for that.
        if layout := figure.get_layout_engine():
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(picture, format="png", dpi="figure")
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<h3>{title}</h3><p>{advice}</p><img alt="{title}" src="data:image/png;base64,{data}">'


def bullets(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f"<ul>{items}</ul>"


def steps(advice: Iterable[tuple[str, str]]) -> str:
    """Each is a sentence, and any command that goes with it."""
    items = "".join(f"<li>{escape(text)} <code>{escape(command)}</code></li>" for text, command in advice)
    return f"<ul>{items}</ul>"


def subheading(text: str) -> str:
    return f"<h3>{escape(text)}</h3>"


class Chapter(NamedTuple):
    """Its `parts` are markup. One that `is_folded` opens with a click."""

    title: str
    parts: Sequence[str]
    is_folded: bool = False


def with_contents(verdict: Sequence[str], chapters: Iterable[Chapter]) -> list[str]:
    """The `verdict`, a list of the chapters that have any parts, and then those. The folded ones come last."""
    links, bodies = [], []
    for number, (title, parts, is_folded) in enumerate(sorted(chapters, key=lambda one: one.is_folded)):
        if body := "".join(parts):
            links.append(f'<li><a href="#chapter-{number}">{escape(title)}</a></li>')
            tag, head = (
                ("details", f"<summary>{heading(title)}</summary>") if is_folded else ("section", heading(title))
            )
            bodies.append(f'<{tag} id="chapter-{number}">{head}{body}</{tag}>')
    contents = f'<nav aria-label="Contents">{heading("Contents")}<ul>{"".join(links)}</ul></nav>'
    return [f'<div class="verdict">{"".join(verdict)}</div>', contents, *bodies]


def document(title: str, parts: Iterable[str]) -> str:
    title = escape(title)
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{title}</title><style>{STYLE}</style>"
    )
    body = "\n".join([f"<h1>{title}</h1>", *parts])
    return f'<!doctype html>\n<html lang="en"><head>{head}</head>\n<body>{body}\n</body></html>\n'

"""The pieces of a self-contained HTML page. Whatever may come from a user is escaped here."""

import base64
import io
import warnings
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

DPI = 110  # a figure is then about as wide as the page
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 70rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc } h3 { margin: 2rem 0 0 } p { margin: .3rem 0; color: #444 }
pre { overflow-x: auto; font-size: 13px } img { max-width: 100% } table { border-collapse: collapse; margin: .8rem 0 }
th, td { text-align: left; padding: .2rem 1.2rem .2rem 0; border-bottom: 1px solid #e4e4e4; overflow-wrap: break-word }
"""


def _cell(tag: str, value: object) -> str:
    text = f"{value:.3g}" if isinstance(value, float) else str(value)
    return f"<{tag}>{escape(text)}</{tag}>"


def _row(tag: str, values: Sequence[object]) -> str:
    cells = "".join(_cell(tag, value) for value in values)
    return f"<tr>{cells}</tr>"


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    head = _row("th", header) if header else ""
    body = "".join(_row("td", row) for row in rows)
    return f"<table>{head}{body}</table>"


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def listing(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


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
        figure.savefig(picture, format="png", dpi=DPI)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<h3>{title}</h3><p>{advice}</p><img alt="{title}" src="data:image/png;base64,{data}">'


def document(title: str, parts: Iterable[str]) -> str:
    title = escape(title)
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{title}</title><style>{STYLE}</style>"
    )
    body = "\n".join([f"<h1>{title}</h1>", *parts])
    return f'<!doctype html>\n<html lang="en"><head>{head}</head>\n<body>{body}\n</body></html>\n'

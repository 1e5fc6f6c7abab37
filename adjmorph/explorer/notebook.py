"""How a model and an alignment show themselves in a notebook."""

from html import escape

from sklearn.utils import estimator_html_repr

from adjmorph.alignment.result import Alignment
from adjmorph.errors import AdjmorphError
from adjmorph.explorer.page import explorer_of
from adjmorph.report.markup import paragraph
from adjmorph.report.page import report_of
from adjmorph.report.verdict import fit_verdict
from adjmorph.surrogate.fitted import Surrogate


def _framed(page: str, title: str) -> str:
    """The page's styles and scripts then leave the notebook's alone."""
    # Else a link within the page would load the notebook into the frame.
    page = page.replace("<head>", '<head><base href="about:srcdoc">', 1)
    style = "width: 100%; height: 46rem; border: 0; background: white"
    return f'<iframe title="{title}" sandbox="allow-scripts" style="{style}" srcdoc="{escape(page)}"></iframe>'


def shown(result: Alignment | Surrogate) -> str:
    """An alignment's report, or a model's explorer. A model that can have none gives its verdict, and the reason."""
    if isinstance(result, Alignment):
        return _framed(report_of(result), "The alignment's report")
    if not hasattr(result, "model_"):
        return estimator_html_repr(result)
    try:
        return _framed(explorer_of(result).html, "The model's explorer")
    except AdjmorphError as error:
        return "".join([*fit_verdict(result), paragraph(f"It has no explorer: {error}.")])

"""The report of a best design."""

from adjmorph.data.snapshot import Snapshot
from adjmorph.design.best import Design
from adjmorph.report.designs import best_sample, plot_design, plot_outlines, predicted_fields
from adjmorph.report.markup import caution, document, heading, section, table
from adjmorph.surrogate.accuracy import BAND
from adjmorph.surrogate.model import STD

AT_THE_EDGE = "The design lies at the edge of what the training samples support: more samples may show a better one."
NO_RIVAL = "No training sample meets the requirements."
PREDICTED = (
    "<p>All values are predictions, with their 95% bands. The best sample has the same variables set as the design. "
    "A search favours the model's errors, so check the design with your solver.</p>"
)


def in_words(snapshot: Snapshot) -> dict[str, str]:
    """Its scalars with their 95% bands, and then its parameters."""
    scalars = snapshot.scalars
    names = [name for name in scalars if name + STD in scalars]
    words = {name: f"{scalars[name]:.4g} ± {BAND * scalars[name + STD]:.2g}" for name in names}
    return words | {name: f"{value:.5g}" for name, value in snapshot.parameters.items()} | snapshot.words


def comparison(design: Design) -> list[list[str]]:
    """A table with its header: the design beside the best sample, and beside any proposals."""
    columns = {"design": design.snapshot} | best_sample(design)
    columns |= {proposal.name: proposal for proposal in design.proposals}
    words = [in_words(snapshot) for snapshot in columns.values()]
    rows = [[name, *(column[name] for column in words)] for name in words[0]]
    shape = [(name, value) for name, value in design.variables.items() if name not in words[0]]
    return [["", *columns], *rows, *([name, f"{value:.3f}", *[""] * (len(words) - 1)] for name, value in shape)]


def design_page(design: Design) -> str:
    header, *rows = comparison(design)
    parts = [table(rows, header), PREDICTED]
    if design.is_at_edge:
        parts.append(caution(AT_THE_EDGE))
    if design.best_sample is None:
        parts.append(caution(NO_RIVAL))
    if outlines := plot_outlines(design):
        parts += [heading("Shape"), section("Outlines", outlines, "Where the two differ.")]
    for field in predicted_fields(design):
        parts += [
            heading(field),
            section("Predicted field", plot_design(design, field), "A vector is shown by its length."),
        ]
    return document(f"Design: {', '.join(design.problem)}", parts)

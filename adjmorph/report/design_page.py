"""The report of a best design, or of a Pareto front."""

from collections.abc import Sequence

from adjmorph.data.names import spelling_of
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.best import Design, Run
from adjmorph.design.chances import DOUBTFUL
from adjmorph.design.front import Front
from adjmorph.report.designs import best_sample, plot_design, plot_front, plot_outlines, shown_fields
from adjmorph.report.markup import caution, document, heading, paragraph, section, table, with_band
from adjmorph.surrogate.model import STD

AT_THE_EDGE = "The design lies at the edge of what the training samples support: more samples may show a better one."
NO_RIVAL = "No training sample meets the requirements."
AS_LIKELY = (
    "The design is at least about as likely to fail a requirement as to meet it. Ask for a confidence, such as 0.95, "
    "or put your solver in the loop."
)
CHECK = (
    "All values are predictions, with their 95% bands. A search favours the model's errors, so check with your solver."
)
PREDICTED = paragraph(f"{CHECK} The best sample has the same variables set as the design.")
BY_THE_SOLVER = "All its values are the solver's."
SURE = 0.99


def in_words(snapshot: Snapshot) -> dict[str, str]:
    """Its scalars with any 95% bands, and then its parameters."""
    scalars = snapshot.scalars
    names = [name for name in scalars if not (name.endswith(STD) and name.removesuffix(STD) in scalars)]
    words = {name: with_band(scalars[name], scalars.get(name + STD, 0.0)) for name in names}
    return words | {name: f"{value:.5g}" for name, value in snapshot.parameters.items()} | snapshot.words


def _chance_in_words(chance: float) -> str:
    return "over 99%" if chance > SURE else f"{chance:.0%}"


def stated_chances(design: Design) -> list[str]:
    if design.runs:
        return [f"{text}: {'met' if chance else 'missed'}, by the solver" for text, chance in design.chances.items()]
    return [
        f"{text}: the chance that the solver confirms it is {_chance_in_words(one)}"
        for text, one in design.chances.items()
    ]


def cautions(design: Design) -> list[str]:
    is_doubtful = not design.runs and min(design.chances.values(), default=1) < DOUBTFUL
    return [*[AS_LIKELY] * is_doubtful, *design.notes, *[AT_THE_EDGE] * design.is_at_edge]


def outcome(run: Run) -> str:
    if run.failure:
        return f"failed: {run.failure}"
    return "meets the requirements" if run.is_feasible else "misses a requirement"


def comparison(design: Design) -> list[list[str]]:
    """A table with its header: the design beside the best sample, and beside any proposals."""
    columns = {"design": design.snapshot} | best_sample(design)
    columns |= {proposal.name: proposal for proposal in design.proposals}
    words = [in_words(snapshot) for snapshot in columns.values()]
    rows = [[name, *(column[name] for column in words)] for name in words[0]]
    shape = [(name, value) for name, value in design.variables.items() if name not in words[0]]
    return [["", *columns], *rows, *([name, f"{value:.3f}", *[""] * (len(words) - 1)] for name, value in shape)]


def _run_table(runs: Sequence[Run]) -> str:
    values, parameters = list({name: 0 for run in runs for name in run.values}), list(runs[0].parameters)
    rows = [
        [
            run.name,
            *(_number(run.values.get(name, "")) for name in values),
            *map(_number, run.parameters.values()),
            outcome(run),
        ]
        for run in runs
    ]
    return table(rows, ["Run", *values, *parameters, "Outcome"])


def _number(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.5g}"


def design_page(design: Design) -> str:
    header, *rows = comparison(design)
    parts = [*map(paragraph, stated_chances(design)), *map(caution, cautions(design)), table(rows, header)]
    if design.runs:
        parts += [paragraph(BY_THE_SOLVER), heading("Runs"), _run_table(design.runs)]
    else:
        parts += [PREDICTED, *[caution(NO_RIVAL)] * (design.best_sample is None)]
    if outlines := plot_outlines(design):
        parts += [heading("Shape"), section("Outlines", outlines, "Where the two differ.")]
    for field in shown_fields(design):
        title = "Solved field" if design.runs else "Predicted field"
        parts += [heading(field), section(title, plot_design(design, field), "A vector is shown by its length.")]
    return document(f"Design: {', '.join(design.problem)}", parts)


def front_table(front: Front) -> list[list[str]]:
    """With its header, and a row for each design. The aims come first."""
    words = [
        in_words(one.snapshot) | {f"chance of {text}": _chance_in_words(chance) for text, chance in one.chances.items()}
        for one in front.designs
    ]
    names = sorted(words[0], key=lambda name: not spelling_of(name, front.aims))
    return [
        ["", *names],
        *([one.snapshot.name, *(own[name] for name in names)] for one, own in zip(front.designs, words)),
    ]


def front_page(front: Front) -> str:
    header, *rows = front_table(front)
    advice = (
        "No design is better than another in every aim. The bars are 95% bands, and the numbers those of the table."
    )
    parts = [section("Pareto front", plot_front(front), advice), table(rows, header), paragraph(CHECK)]
    return document(f"Designs: {', '.join(front.designs[0].problem)}", parts)

"""One HTML file, with its pictures inside, for an alignment, a fit or a design."""

from collections.abc import Mapping, Sequence

from adjmorph.alignment.result import Alignment
from adjmorph.design.best import Design
from adjmorph.design.front import Front
from adjmorph.design.study import Study
from adjmorph.optimise.schedule import StageResult
from adjmorph.report.design_page import design_page, front_page
from adjmorph.report.graphs import plot_convergence, plot_eigenvalues, plot_scalar, plot_validation
from adjmorph.report.markup import Chapter, document, listing, paragraph, section, table, with_contents
from adjmorph.report.pictures import plot_fields, plot_modes, plot_morphings, plot_worst
from adjmorph.report.runs import held_out_scores, influence_table, worst_runs
from adjmorph.report.study_page import study_page
from adjmorph.report.subject import Result, diagnostics_of, excerpt_of
from adjmorph.report.verdict import alignment_verdict, fit_verdict
from adjmorph.runtime.files import PathLike, write_text
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.recipe_text import shown_text
from adjmorph.surrogate.records import Validation
from adjmorph.surrogate.scoring import in_digits, per_cent

SUMMARY_LABELS = {
    "samples": "Samples",
    "modes": "Modes, r",
    "residual_before": "Residual 1 − J before",
    "residual": "Residual after",
    "min_jacobian": "Least Jacobian",
    "iterations": "Iterations",
    "geometric_morphing": "Geometric morphing",
    "coarse_cells": "Coarse cells",
    "fine_cells": "Fine cells",
}
# What to look for in each picture.
FIELDS = (
    "The samples that differ most, on the reference domain. Once aligned, their features should lie in the same "
    "place. A vector field is shown by its length."
)
DECAY = "The lower the curve, the fewer modes the family needs."
MODES = "Ripples in a later mode mark a feature that still moves."
MESHES = "The coarse mesh under φ<sub>opt</sub>: red is squeezed, blue is stretched."
CONVERGENCE = "The residual jumps where a stage sees finer detail, or measures it against another regression."
VALIDATION = "Each candidate, on the samples held out. Grey ones are MMGP, blue ones align, and orange is a network."
SCALAR = "Each sample, as predicted without its own run. The error bars should cross the line."
VALIDATED = (
    "Validated within {} samples. The model is fitted on all, and so does better than on runs that were held out; the "
    "validated errors below allow for that."
)
WORST = "The error bar should be wide where the error is."


def _stage_table(stages: Sequence[StageResult]) -> str:
    rows = []
    for number, stage in enumerate(stages, 1):
        settings = stage.penalty_weight, stage.filter_length or "none"
        outcome = stage.iterations, stage.residuals[-1], stage.min_jacobian, stage.reason
        rows.append((number, *settings, *outcome))
    return table(rows, ["Stage", "c₁", "Filter length", "Iterations", "Residual", "Least Jacobian", "Why it ended"])


def _time_chapter(seconds: Mapping[str, float]) -> Chapter:
    rows = [(phase, f"{time:.1f}") for phase, time in seconds.items()]
    return Chapter("Time", [table(rows, ["Phase", "Seconds"])], is_folded=True)


def _mode_sections(result: Result, field: str | None) -> list[str]:
    return [
        section("Eigenvalue decay", plot_eigenvalues(result, field), DECAY),
        section("First modes", plot_modes(result, field), MODES),
    ]


def _morphing_sections(result: Result, field: str | None) -> list[str]:
    stages = excerpt_of(result, field).stages
    if not stages:
        return []
    return [
        section("Morphed meshes", plot_morphings(result, field), MESHES),
        section("Convergence", plot_convergence(result, field), CONVERGENCE),
        _stage_table(stages),
    ]


def _align_page(alignment: Alignment) -> str:
    summary = alignment.summary()
    chapters = [
        Chapter("Before and after", [section("Fields", plot_fields(alignment), FIELDS)]),
        Chapter("Modes", _mode_sections(alignment, None)),
        Chapter("The morphings, and how they were found", _morphing_sections(alignment, None), is_folded=True),
        Chapter("Figures", [table((label, summary[key]) for key, label in SUMMARY_LABELS.items())], is_folded=True),
        _time_chapter(alignment.seconds),
    ]
    return document(
        f"Alignment of {', '.join(alignment.fields)}", with_contents(alignment_verdict(alignment), chapters)
    )


def _held_out(validation: Validation) -> str:
    count = len(validation.held_out)
    return f"{count}, in whole runs" if validation.held_out_runs else f"{count}, singly"


def _partner_table(validation: Validation) -> str:
    rows = [(", ".join(validation.fields), f"{share:.0%}", choices) for choices, share in validation.partners]
    return table(rows, ["Fields", "Share", "Averaged with"])


def _score_table(model: Surrogate) -> str:
    scores = held_out_scores(model)
    rows = [(name, score.rrmse, per_cent(score.relative_l2), str(score.largest)) for name, score in scores.items()]
    return table(rows, ["On runs that were held out", "RRMSE", "Relative L² error", "Largest error, in its own units"])


def _validation_tables(model: Surrogate) -> list[str]:
    if not (validated_count := len(model.model_.validated_on)):
        return []
    rows = [
        (", ".join(found.fields), found.error, found.mmgp_error, found.mean_error, _held_out(found), found.choices)
        for found in model.validation_
    ]
    scalars = [(found.name, found.error, found.shape_modes, found.through or "") for found in model.scalar_validation_]
    return [
        _score_table(model),
        paragraph(VALIDATED.format(validated_count)),
        table(rows, ["Fields", "Validated RRMSE", "MMGP's", "The mean's", "Held out", "Choices"]),
        *(_partner_table(found) for found in model.validation_ if found.partners),
        table(scalars, ["Scalar", "Validated error, over its spread", "Shape modes", "Through the peak of"]),
    ]


def _input_tables(model: Surrogate) -> list[str]:
    ranges = [(name, *(in_digits(end, 4) for end in ends)) for name, ends in model.variables_.items()]
    categories = [(name, ", ".join(words)) for name, words in model.categories_.items()]
    return [
        table(ranges, ["Variable of a design", "From", "To"]),
        table(categories, ["Category", "Words, the commonest first"]),
        table(model.left_out_.items(), ["Left out", "Why"]),
    ]


def _field_chapters(model: Surrogate, field: str) -> list[Chapter]:
    has_worst = diagnostics_of(model, field).worst
    worst = [section("Worst held-out run", plot_worst(model, field), WORST)] if has_worst else []
    tried = [section("Validated error", plot_validation(model, field), VALIDATION)] if model.validation_ else []
    aligned = [section("Fields", plot_fields(model, field), FIELDS), *_morphing_sections(model, field)]
    return [
        Chapter(f"{field}: the worst prediction", worst),
        Chapter(f"{field}: the alignment", aligned, is_folded=True),
        Chapter(f"{field}: the modes", _mode_sections(model, field), is_folded=True),
        Chapter(f"{field}: what was tried", tried, is_folded=True),
    ]


def _fit_page(model: Surrogate) -> str:
    fields = list(model.model_.on_cells)
    of_fields = [chapter for field in fields for chapter in _field_chapters(model, field)]
    of_scalars = [
        Chapter(f"{one.name}: each run", [section("Predicted against true", plot_scalar(model, one.name), SCALAR)])
        for one in model.scalar_validation_
    ]
    chapters = [
        Chapter("The worst runs", worst_runs(model)),
        Chapter("Which inputs matter", influence_table(model)),
        Chapter("All error figures", _validation_tables(model), is_folded=True),
        Chapter("The inputs' ranges, and runs left out", _input_tables(model), is_folded=True),
        *of_fields,
        *of_scalars,
        Chapter("Recipe", [listing(shown_text(model.described_recipe()))], is_folded=True),
        _time_chapter(model.seconds_),
    ]
    names = [*fields, *model.model_.scalars]
    return document(f"Surrogate of {', '.join(names)}", with_contents(fit_verdict(model), chapters))


def report_of(result: Result | Design | Front | Study) -> str:
    match result:
        case Design():
            return design_page(result)
        case Front():
            return front_page(result)
        case Study():
            return study_page(result)
        case Alignment():
            return _align_page(result)
    return _fit_page(result)


def write_report(result: Result | Design | Front | Study, path: PathLike) -> None:
    """Write the report of an `Alignment`, of a model that was just fitted, or of a `Design`, a `Front` or a `Study`."""
    write_text(path, report_of(result))

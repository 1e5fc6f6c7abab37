"""One HTML file, with its pictures inside, for an alignment, a fit or a design."""

from collections.abc import Mapping, Sequence

from adjmorph.alignment.result import Alignment
from adjmorph.design.best import Design
from adjmorph.design.front import Front
from adjmorph.design.study import Study
from adjmorph.optimise.schedule import StageResult
from adjmorph.report.design_page import design_page, front_page
from adjmorph.report.graphs import plot_convergence, plot_eigenvalues, plot_scalar, plot_validation
from adjmorph.report.markup import caution, document, heading, listing, section, table
from adjmorph.report.pictures import plot_fields, plot_modes, plot_morphings, plot_worst
from adjmorph.report.study_page import study_page
from adjmorph.report.subject import Result, diagnostics_of, excerpt_of
from adjmorph.runtime.files import PathLike, write_text
from adjmorph.selection.doubts import doubts_of
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.recipe_text import shown_text
from adjmorph.surrogate.records import Validation
from adjmorph.surrogate.scoring import per_cent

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
WORST = "The error bar should be wide where the error is."


def _stage_table(stages: Sequence[StageResult]) -> str:
    rows = []
    for number, stage in enumerate(stages, 1):
        settings = stage.penalty_weight, stage.filter_length or "none"
        outcome = stage.iterations, stage.residuals[-1], stage.min_jacobian, stage.reason
        rows.append((number, *settings, *outcome))
    return table(rows, ["Stage", "c₁", "Filter length", "Iterations", "Residual", "Least Jacobian", "Why it ended"])


def _time_table(seconds: Mapping[str, float]) -> list[str]:
    rows = [(phase, f"{time:.1f}") for phase, time in seconds.items()]
    return [heading("Time"), table(rows, ["Phase", "Seconds"])]


def _alignment_sections(result: Result, field: str | None) -> list[str]:
    parts = [
        section("Fields", plot_fields(result, field), FIELDS),
        section("Eigenvalue decay", plot_eigenvalues(result, field), DECAY),
        section("First modes", plot_modes(result, field), MODES),
    ]
    stages = excerpt_of(result, field).stages
    if stages:
        parts += [
            section("Morphed meshes", plot_morphings(result, field), MESHES),
            section("Convergence", plot_convergence(result, field), CONVERGENCE),
            _stage_table(stages),
        ]
    return parts


def _align_page(alignment: Alignment) -> str:
    summary = alignment.summary()
    parts = [
        table((label, summary[key]) for key, label in SUMMARY_LABELS.items()),
        *_alignment_sections(alignment, None),
        *_time_table(alignment.seconds),
    ]
    return document(f"Alignment of {', '.join(alignment.fields)}", parts)


def _held_out(validation: Validation) -> str:
    count = len(validation.held_out)
    return f"{count}, in whole runs" if validation.held_out_runs else f"{count}, singly"


def _partner_table(validation: Validation) -> str:
    rows = [(", ".join(validation.fields), f"{share:.0%}", choices) for choices, share in validation.partners]
    return table(rows, ["Fields", "Share", "Averaged with"])


def _score_table(model: Surrogate) -> str:
    scores = {name: score for found in model.validation_ for name, score in found.scores.items()}
    scores |= {found.name: found.score for found in model.scalar_validation_}
    rows = [(name, score.rrmse, per_cent(score.relative_l2), str(score.largest)) for name, score in scores.items()]
    return table(
        rows, ["On runs that were held out", "RRMSE", "Relative L² error", "Largest error, in its own units"]
    ) * bool(rows)


def _after_validation(model: Surrogate) -> str:
    validated_count = len(model.model_.validated_on)
    if not validated_count:
        return caution("No sample was held out of this fit, so its errors are not known.")
    return (
        f"<p>Validated within {validated_count} samples. The model is fitted on all, and so does better than on runs "
        "that were held out; the validated errors allow for that.</p>"
    )


def _validation_sections(model: Surrogate, field: str) -> list[str]:
    parts = [section("Validated error", plot_validation(model, field), VALIDATION)] if model.validation_ else []
    if diagnostics_of(model, field).worst:
        parts.append(section("Worst held-out sample", plot_worst(model, field), WORST))
    return parts


def _fit_page(model: Surrogate) -> str:
    rows = [
        (", ".join(found.fields), found.error, found.mmgp_error, found.mean_error, _held_out(found), found.choices)
        for found in model.validation_
    ]
    scalars = [(found.name, found.error, found.shape_modes, found.through or "") for found in model.scalar_validation_]
    ranges = [(name, *ends) for name, ends in model.variables_.items()]
    categories = [(name, ", ".join(words)) for name, words in model.categories_.items()]
    parts = [
        _score_table(model),
        table(rows, ["Fields", "Validated RRMSE", "MMGP's", "The mean's", "Held out", "Choices"]) if rows else "",
        *(_partner_table(found) for found in model.validation_ if found.partners),
        table(scalars, ["Scalar", "Validated error, over its spread", "Shape modes", "Through the peak of"])
        if scalars
        else "",
        *map(caution, doubts_of(model.model_)),
        table(model.left_out_.items(), ["Left out", "Why"]) if model.left_out_ else "",
        _after_validation(model),
        table(ranges, ["Variable of a design", "From", "To"]),
        table(categories, ["Category", "Words, the commonest first"]) if categories else "",
    ]
    for name, *_ in scalars:
        parts += [heading(name), section("Predicted against true", plot_scalar(model, name), SCALAR)]
    fields = list(model.model_.on_cells)
    for field in fields:
        parts += [heading(field), *_validation_sections(model, field), *_alignment_sections(model, field)]
    parts += [heading("Recipe"), listing(shown_text(model.described_recipe()))]
    names = [*fields, *model.model_.scalars]
    return document(f"Surrogate of {', '.join(names)}", [*parts, *_time_table(model.seconds_)])


def _page(result: Result | Design | Front | Study) -> str:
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
    write_text(path, _page(result))

"""What a prediction may be asked for: a snapshot or a Firedrake mesh, with parameters beside it; or a design."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from adjmorph.data.arguments import as_parameters
from adjmorph.data.categories import Category, category_named
from adjmorph.data.crossing import is_of_firedrake
from adjmorph.data.messages import about, give_notice
from adjmorph.data.names import spelling_of
from adjmorph.data.samples import Sample
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.mesh.locate import Locator
from adjmorph.surrogate.designs import setting_at
from adjmorph.surrogate.from_shape import decided_parameters, is_bare_boundary, meshed
from adjmorph.surrogate.model import Model

if TYPE_CHECKING:
    from adjmorph.fem.meshes import MeshGeometry

Case: TypeAlias = "Snapshot | MeshGeometry"
Variables: TypeAlias = Mapping[str, float | str]
Parameters: TypeAlias = Variables | None


def _numbers(parameters: Variables, model: Model) -> dict[str, float]:
    """In the model's spelling."""
    spelt = {}
    for name, value in parameters.items():
        if spelling := spelling_of(name, model.number_names):
            spelt[spelling] = value
        elif not category_named(name, model.categories):
            known = ", ".join([*model.number_names, *(category.name for category in model.categories)])
            raise InputError(f"the model has no parameter {name!r} (its parameters: {known or 'none'})")
    return as_parameters(spelt)


def _word(category: Category, snapshot: Snapshot, parameters: Variables) -> str:
    for given in (parameters, snapshot.words, snapshot.parameters):
        if spelling := spelling_of(category.name, given):
            return category.word_for(given[spelling])
    give_notice(snapshot.origin, [category.notice_of_default], depth=4)
    return category.words[0]


def _with_regions(snapshot: Snapshot, model: Model) -> Snapshot:
    """If it lacks the array of the model's regions, with those of the model's own mesh for the same parameters."""
    name = model.geometry.keeps.interfaces
    if not name or snapshot.labels(name) is not None or model.geometry.placing:
        return snapshot
    own = model.blank.grid
    labels = model.blank.cell_fields[name]
    if not (model.geometry.method == "shared" and own.cells.same_as(snapshot.grid.cells)):
        numbers = Sample.of(snapshot).parameter_row(model.number_names)
        words = {one.name: snapshot.words[one.name] for one in model.categories}
        with about(snapshot.origin):
            design = setting_at(model, design_row(dict(zip(model.number_names, numbers, strict=True)) | words, model))
        centres = snapshot.grid.cells.means(snapshot.points.astype(float))[:, list(model.axes)]
        labels = labels[own.parents[Locator(design.mapped.original).locate(centres).cells]]
        give_notice(
            snapshot.origin, [f"has no cell array {name!r}; its regions are guessed from its parameters"], depth=4
        )
    snapshot.cell_fields = snapshot.cell_fields | {name: labels}
    return snapshot


def _with_decided(snapshot: Snapshot, model: Model) -> Snapshot:
    """With those of the parameters that it lacks which its shape decides."""
    spelt = {name: spelling_of(name, snapshot.parameters) for name in model.number_names}
    if all(spelt.values()) or model.stored_variables is None or model.bases.widths:
        return snapshot
    variables = model.variables
    given = {name: snapshot.parameters[own] for name, own in spelt.items() if own}
    words = {one.name: snapshot.words[one.name] for one in model.categories}
    columns = {column: values.item() for column, values in variables.columns({**given, **words}).items()}
    decided = decided_parameters(variables, model.geometry.map(model.sample_of(snapshot)).shape, columns)
    if decided:
        values = ", ".join(f"{name} = {value:.4g}" for name, value in decided.items())
        give_notice(snapshot.origin, [f"its shape gives {values}"], depth=4)
    snapshot.parameters = snapshot.parameters | decided
    return snapshot


def as_case(case: Case, parameters: Parameters, model: Model) -> Snapshot:
    """The part that the model is for, with these parameters laid over its own."""
    snapshot = Snapshot.from_firedrake(case) if is_of_firedrake(case) else case
    if not isinstance(snapshot, Snapshot):
        return snapshot
    changed = copy.copy(snapshot)
    with about(snapshot.origin):
        changed.parameters = snapshot.parameters | _numbers(parameters or {}, model)
        changed.words = snapshot.words | {one.name: _word(one, snapshot, parameters or {}) for one in model.categories}
        if is_bare_boundary(changed, model):
            changed = meshed(changed, model)
    return _with_decided(model.domain_of(_with_regions(changed, model)), model)


def single_values(design: Variables, model: Model) -> dict[str, float | str]:
    """A word for each category, and a number for all else."""
    words = {name: one.word_for(design[name]) for name in design if (one := category_named(name, model.categories))}
    return {**as_parameters({name: design[name] for name in design if name not in words}, "variable"), **words}


def design_row(design: Variables, model: Model) -> np.ndarray:
    (row,) = model.variables.rows(single_values(design, model))
    return row

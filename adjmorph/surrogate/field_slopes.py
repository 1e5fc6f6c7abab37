"""A predicted field with its exact derivatives: with respect to the inputs, and to the nodes of its mesh."""

from functools import cached_property, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from adjmorph.mesh.differences import differences, row_by_row
from adjmorph.mesh.linear_maps import as_map
from adjmorph.mesh.recovery import SharpSlopes, nodal_gradients
from adjmorph.mesh.transfer_slopes import LocatedSlopes
from adjmorph.surrogate.model import Model, Setting
from adjmorph.surrogate.predictor import Predictor


class Motion(NamedTuple):
    """How the nodes of a mesh move with some variables: on the reference domain, and in the `original` mesh."""

    reference: LinearOperator
    original: LinearOperator


class _OfPredictor:
    """The `values` of one predictor. Each derivative is made on first use."""

    def __init__(self, model: Model, predictor: Predictor, name: str, setting: Setting) -> None:
        self._model = model
        self.predictor = predictor
        self._field = predictor.fields[name]
        self._mapped = setting.mapped
        self._at = at = predictor.place(model.locator, setting.mapped, setting.parameters)
        self._name = name
        self._on_one_tile = self._field.predict(at.inputs)
        self._nodal = at.tiling.values(name, self._on_one_tile)
        self._gradients = nodal_gradients(at.fine.mesh, self._nodal)
        unbounded = at.on_sample(name, self._nodal, self._gradients)
        self.values = unbounded.clip(*self._field.bounds)
        self.is_free = (self.values == unbounded).ravel()

    @cached_property
    def _sharp(self) -> SharpSlopes:
        return SharpSlopes(self._at.fine)

    @cached_property
    def _by_places(self) -> LinearOperator:
        """By where the nodes are sought in the fine mesh."""
        _, by_target = LocatedSlopes(self._at.in_fine).of_weighted(self._sharp.by_weights(self._nodal, self._gradients))
        return by_target

    @cached_property
    def _undoing(self) -> tuple[LinearOperator, LinearOperator]:
        """Those places, by φ_opt and by the nodes on the reference domain."""
        assert self._at.in_coarse and self.predictor.morphing
        coarse, tiling = self.predictor.morphing.coarse, self._at.tiling
        by_tiles, by_reference = LocatedSlopes(self._at.in_coarse).of_undone(tiling.mesh(coarse).points)
        return by_tiles @ as_map(tiling.spreading(None, *coarse.points.shape)), by_reference

    @cached_property
    def _of_whole(self) -> tuple[LinearOperator, LinearOperator, LinearOperator] | None:
        """φ_opt, by the original nodes, by the whole morphing that is predicted, and by the nodes on the reference."""
        in_sample = self._at.morphing and self._at.morphing.in_sample
        if not in_sample:
            return None
        tiling, at = self._at.tiling, in_sample.location
        reference = tiling.mesh(self._mapped.mesh)
        spreading = as_map(tiling.spreading(None, *self._mapped.mesh.points.shape))
        by_original, by_whole = LocatedSlopes(in_sample).of_weighted(reference.points[reference.cells[at.cells]])
        return by_original @ spreading, by_whole, as_map(at.matrix, reference.space) @ spreading

    def _of_morphing(self) -> LinearOperator:
        """φ_opt, by the inputs. A repair is an iteration with no formula."""
        morphing, inputs, mapped = self.predictor.morphing, self._at.inputs, self._mapped
        assert morphing is not None
        if self._at.repaired:
            frames = mapped.mesh, mapped.original, self._at.tiling
            nodes = row_by_row(lambda row: morphing.predict(row, *frames).nodes.ravel())
            return as_map(differences(nodes, inputs).T)
        predicted = morphing.expansion.slopes(inputs * morphing.relevance) @ as_map(np.diag(morphing.relevance))
        return self._of_whole[1] @ predicted if self._of_whole else predicted

    @cached_property
    def by_inputs(self) -> LinearOperator:
        width = self.values.shape[1]
        correcting = as_map(self._sharp.by_gradients(), width) @ as_map(self._model.gradient_matrix, width)
        by_nodal = as_map(self._at.fine.matrix, width) + correcting
        spreading = as_map(self._at.tiling.spreading(self._name, *self._on_one_tile.shape))
        through_field = by_nodal @ spreading @ self._field.slopes(self._at.inputs, self._on_one_tile)
        if self.predictor.morphing is None:
            return through_field
        return through_field + self._by_places @ self._undoing[0] @ self._of_morphing()

    def along(self, motion: Motion) -> LinearOperator:
        if self.predictor.morphing is None:
            return self._by_places @ motion.reference
        by_morphing, by_reference = self._undoing
        places = by_reference @ motion.reference
        if self._of_whole:
            by_original, _, by_nodes = self._of_whole
            places += by_morphing @ (by_original @ motion.original + by_nodes @ motion.reference)
        return self._by_places @ places


class FieldSlopes:
    """The `values` of a field at the nodes of the clean mesh. Its derivatives take them flat."""

    def __init__(self, model: Model, name: str, setting: Setting) -> None:
        mixture = model.mixture_of(name)
        self._shares = mixture.shares
        self._parts = [_OfPredictor(model, predictor, name, setting) for predictor in mixture.predictors]
        self.values = np.tensordot(self._shares, [part.values for part in self._parts], 1)

    def _mixed(self, operators: list[LinearOperator]) -> LinearOperator:
        """A value that is held at a bound does not change."""
        shares = [sparse.diags_array(share * part.is_free) for share, part in zip(self._shares, self._parts)]
        return reduce(add, [as_map(share) @ operator for share, operator in zip(shares, operators, strict=True)])

    def through_inputs(self, parameters: np.ndarray, shapes: np.ndarray) -> LinearOperator:
        """By some variables, each of which changes the parameters and the shape by its row, while no node moves."""
        changes = [as_map(part.predictor.inputs.changes(parameters, shapes).T) for part in self._parts]
        return self._mixed([part.by_inputs @ own for part, own in zip(self._parts, changes, strict=True)])

    def through_nodes(self, motion: Motion) -> LinearOperator:
        return self._mixed([part.along(motion) for part in self._parts])

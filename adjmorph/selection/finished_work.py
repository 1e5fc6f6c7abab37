"""What a search keeps in its checkpoint, beside the alignments: how each recipe did, and the best predictors."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np

from adjmorph.alignment.digest import digest
from adjmorph.errors import InputError
from adjmorph.runtime.description import describe_recipe, is_plain_data
from adjmorph.runtime.schema import Number, Stored, check
from adjmorph.selection.held_out import Errors, Measured
from adjmorph.surrogate.predictor import Predictor
from adjmorph.surrogate.records import Choices
from adjmorph.surrogate.schema import CHOICES, PREDICTOR
from adjmorph.surrogate.training_data import FieldSamples


class Outcome(NamedTuple):
    """How a recipe did on the held-out samples, and that recipe in `brief`."""

    measured: Measured
    brief: Choices

    def state(self) -> Stored:
        return {"measured": self.measured, "brief": asdict(self.brief)}

    @classmethod
    def restore(cls, state: Stored) -> Self:
        return cls(Measured(*(Errors(*errors) for errors in state["measured"])), Choices(**state["brief"]))


Work = TypeVar("Work", Outcome, Predictor)
SCHEMAS = {Outcome: {"measured": ((Number(), Number()),) * 2, "brief": CHOICES}, Predictor: PREDICTOR}


class FinishedWork:
    """For recipes that are fitted on these `samples`, less those that the `masks` mark."""

    def __init__(self, samples: FieldSamples, masks: Sequence[np.ndarray]) -> None:
        self._data = samples.data
        self._setting = samples.fields, samples.runs, masks

    def _key(self, kind: type[Work], recipe: object) -> str | None:
        """None if it holds code of the user's, which may have changed."""
        if self._data.checkpoint.folder is None or not is_plain_data(description := describe_recipe(recipe)):
            return None
        return digest(kind.__name__, description, self._setting, self._data.composer.fine.points)[:16]

    def _restore(self, kind: type[Work], state: Stored) -> Work:
        fine, shapes = self._data.composer.fine, self._data.table.shapes
        sizes = {"space": fine.space, "corners": fine.cells.shape[1], "fine nodes": len(fine.points)}
        check(state, SCHEMAS[kind], known=sizes | {"probes": shapes.shape[1] // fine.space})
        return kind.restore(state)

    def recall(self, kind: type[Work], recipe: object, make: Callable[[], Work]) -> Work:
        """That of the run which is resumed; else it is made, and kept."""
        checkpoint, key = self._data.checkpoint, self._key(kind, recipe)
        if key is None:
            return make()
        if (kept := checkpoint.kept(key, partial(self._restore, kind))) is not None:
            return kept
        work = make()
        try:
            state = work.state()
        except InputError:  # its reduction is not linear
            return work
        checkpoint.open(self._data.family.coarse)
        checkpoint.keep(key, state)
        return work

    def forget(self, recipe: object) -> None:
        """Its predictor, which is large."""
        if key := self._key(Predictor, recipe):
            self._data.checkpoint.discard(key)

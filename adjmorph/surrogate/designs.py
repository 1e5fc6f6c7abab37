"""A design is one row of a model's `variables`. Its mesh is the model's blank, moved into the design's shape."""

import copy

import numpy as np

from adjmorph.data.blank import displaced
from adjmorph.data.snapshot import Snapshot
from adjmorph.surrogate.model import Model, Prediction, Setting


def setting_at(model: Model, design: np.ndarray) -> Setting:
    variables = model.variables
    (shape,) = variables.shapes(design[None])
    return Setting(model.blank, model.blank_in(shape), variables.parameters(design))


def in_shape(model: Model, on_blank: Snapshot, setting: Setting, name: str) -> Snapshot:
    """What is on the blank, with the nodes and the parameters of a design's `setting`."""
    moves = setting.mapped.original.points - model.reshaper.sample.mesh.points
    made = copy.copy(displaced(on_blank, moves, model.axes))
    made.name = made.run = made.origin = name
    made.parameters = model.variables.numbers(setting.parameters)
    made.words = model.variables.words(setting.parameters)
    return made


def bare_design(model: Model, design: np.ndarray, name: str) -> Snapshot:
    """Its mesh and its parameters."""
    return in_shape(model, model.blank, setting_at(model, design), name)


def predict_design(model: Model, design: np.ndarray, std: bool, name: str) -> Prediction:
    setting = setting_at(model, design)
    on_blank, doubts = model.predict(setting, std)
    return Prediction(in_shape(model, on_blank, setting, name), doubts)

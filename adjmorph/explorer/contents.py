"""A model as the plain data from which the page's script predicts. Its points all have three coordinates."""

from dataclasses import replace

import numpy as np

from adjmorph.alignment.inputs import Inputs
from adjmorph.errors import InputError
from adjmorph.explorer.packing import Rounded
from adjmorph.explorer.shapes import mesh_expansion
from adjmorph.geometry.morphing import Mapped
from adjmorph.mesh.layers import wall_layers
from adjmorph.mesh.recovery import roundness
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.mesh.tiling import Tiling
from adjmorph.mesh.transfer import facing_alike
from adjmorph.regression.columns import Fitted, Regression
from adjmorph.regression.committee import FittedCommittee
from adjmorph.regression.expansion import Expansion
from adjmorph.regression.gaussian_process import FittedProcess
from adjmorph.regression.network import Network
from adjmorph.regression.peak import PeakRegression
from adjmorph.regression.spline import Spline
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.design_space import DesignSpace
from adjmorph.surrogate.field_model import FieldModel
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.morphing_model import MorphingModel
from adjmorph.surrogate.predictor import Predictor
from adjmorph.surrogate.scalars import ScalarModel

# Numbers are rounded to these shares of their own sizes, which makes the page several times smaller.
OF_FIELD = 4e-5
OF_OUTPUT = 1e-8
OF_CELL = 4e-3  # of its height
OF_SQUEEZED = 0.01  # of a coarse cell's height: about the least that a morphing leaves of it
OF_SHARE = 1e-6
UNIT_RATIO = 16.0  # between the units in which nodes' places are given. With few, neighbours' numbers stay alike


def _in_space(flat: np.ndarray, space: int) -> np.ndarray:
    """With three coordinates for each node along the last axis."""
    by_node = flat.reshape(*flat.shape[:-1], flat.shape[-1] // space, space)
    padded = np.pad(by_node, [*[(0, 0)] * flat.ndim, (0, 3 - space)])
    return padded.reshape(*flat.shape[:-1], 3 * by_node.shape[-2])


def _size(values: np.ndarray) -> float:
    return float(np.abs(values).max(initial=1e-300))


def _committee(part: Fitted) -> Stored:
    if isinstance(part, FittedProcess):
        ones = np.ones((1, part.outputs.shape[1]))
        part = FittedCommittee([part], [], ones, ones)
    if not isinstance(part, FittedCommittee):
        raise InputError("the model has a regressor of your own choice, which a browser cannot run")
    processes, splines = part.processes, part.splines
    first = processes[0] if processes else splines[0]

    def mapping(member: FittedProcess | Spline) -> Stored:
        return {"mapping": member.mapping.T, "bends": member.bends}

    return {
        "inputs": first.inputs,
        "outputs": [Rounded(column, OF_OUTPUT * _size(column)) for column in first.outputs.T] if processes else [],
        "processes": [mapping(one) | {"variances": one.variances, "smooth": one.smooth} for one in processes],
        "splines": [mapping(one) | {"power": one.power, "coefficients": one.coefficients.T} for one in splines],
        "weights": part.weights,
        "scales": part.scales,
    }


def _regression(regression: Regression) -> Stored:
    return [_committee(part) for part in regression.parts]


def _expansion(expansion: Expansion, step: float, width: int = 1) -> Stored:
    """Each mode's part in a value is right to half a `step`."""
    if expansion.decoder:
        raise InputError("the model's reduction is not linear, and a browser cannot run it")
    coordinates = expansion.regression.outputs
    return {
        "mean": Rounded(expansion.mean, step, width),
        "modes": [
            Rounded(mode, step / _size(own), width) for mode, own in zip(expansion.modes, coordinates.T, strict=True)
        ],
        "truncation": Rounded(np.sqrt(expansion.truncation), step, width),
        "regression": _regression(expansion.regression),
    }


def _of_nodes(expansion: Expansion, space: int, step: float) -> Stored:
    mean, modes, truncation = (_in_space(one, space) for one in (expansion.mean, expansion.modes, expansion.truncation))
    return _expansion(replace(expansion, mean=mean, modes=modes, truncation=truncation), step, width=3)


def _network(network: Network) -> Stored:
    return {
        "features": Rounded(network.features, OF_SHARE, network.features.shape[1]),
        "encoder": network.encoder.T,
        "shifters": [shifter.T for shifter in network.shifters],
        "layers": [layer.T for layer in network.layers],
        "mean": network.mean,
        "scale": network.scale,
    }


def _inputs(inputs: Inputs, variables: DesignSpace) -> Stored:
    """As an affine map of the parameters and the shape's coordinates."""
    parameters, coordinates = np.hsplit(np.eye(len(inputs.names) + len(variables.modes)), [len(inputs.names)])
    return {
        "offset": inputs(np.zeros(len(inputs.names)), variables.mean_shape),
        "slopes": inputs.changes(parameters, coordinates @ variables.modes).T,
        "relations": inputs.relations.T,
        "slack": inputs.slack,
    }


def _tiles(tiling: Tiling, name: str | None, width: int) -> Stored:
    """For each tile, the matrix that turns a field's components; for no name, a displacement's three."""
    turns = tiling.spreading(name, 1, width).toarray().reshape(-1, width, width)
    return turns if name else np.pad(turns, [(0, 0), (0, 3 - width), (0, 3 - width)])


def _field(name: str, field: FieldModel, tiling: Tiling) -> Stored:
    amplitude, width = field.amplitude, field.shape[1]
    step = OF_FIELD * max(
        np.ptp(one.mean) + _size(one.regression.outputs) * _size(one.modes) for one in field.expansions
    )
    regions = [
        {
            "nodes": region.nodes,
            "shares": Rounded(region.shares, OF_SHARE),
            "expansion": _expansion(expansion, step, width),
        }
        for region, expansion in zip(field.regions, field.expansions, strict=True)
    ]
    return {
        "regions": regions,
        "amplitude": amplitude and vars(amplitude) | {"regression": _regression(amplitude.regression)},
        "network": field.network and _network(field.network),
        "relevance": field.relevance,
        "shape": field.shape,
        "datum": field.datum,
        "bounds": field.bounds,
        "turns": _tiles(tiling, name, width),
    }


def _least_height(mesh: SimplexMesh) -> float:
    return float(mesh.node_heights().min())


def _mesh(mesh: SimplexMesh, loose: np.ndarray | None = None) -> Stored:
    """Its `loose` nodes are not laid onto another mesh's skin."""
    layers, skin = wall_layers(mesh), mesh.skin
    return {
        "points": Rounded(_in_space(mesh.points.ravel(), mesh.space), OF_CELL * _least_height(mesh), 3),
        "cells": mesh.cells.T,
        "isEmbedded": mesh.is_embedded,
        "facets": skin.facets.T,
        "owners": skin.cells,
        "laid": skin.nodes if loose is None else skin.nodes[~loose],
        "layerDepth": layers.depth if layers else 0,
    }


def _whole(coarse: SimplexMesh, model: Model) -> Stored:
    tiling = model.geometry.tiling
    return {
        "coarse": _mesh(coarse, tiling.or_on_sides(coarse)),
        "tiles": _mesh(tiling.mesh(model.reshaper.own.mesh)) if tiling else None,
        "shifts": _in_space(tiling.points(np.zeros((1, coarse.space))), coarse.space),
    }


def _morphing(morphing: MorphingModel, model: Model) -> Stored:
    coarse, tiling = facing_alike(model.locator, morphing.coarse), model.geometry.tiling
    return {
        "mesh": _mesh(tiling.mesh(coarse)),
        "expansion": _of_nodes(morphing.expansion, coarse.space, OF_CELL * OF_SQUEEZED * _least_height(coarse)),
        "relevance": morphing.relevance,
        "whole": _whole(coarse, model) if morphing.is_whole else None,
        "turns": _tiles(tiling, None, coarse.space),
    }


def _predictor(predictor: Predictor, model: Model) -> Stored:
    return {
        "inputs": _inputs(predictor.inputs, model.variables),
        "morphing": predictor.morphing and _morphing(predictor.morphing, model),
        "fields": [_field(name, field, model.geometry.tiling) for name, field in predictor.fields.items()],
    }


def _scalar(name: str, scalar: ScalarModel, variables: DesignSpace) -> Stored:
    regression = scalar.regression
    peak = regression.nodal if isinstance(regression, PeakRegression) else None
    return {
        "name": name,
        "inputs": _inputs(scalar.inputs, variables),
        "peak": peak and _expansion(peak, OF_SHARE),
        "regression": _regression(regression.link if isinstance(regression, PeakRegression) else regression),
        "mean": scalar.mean,
        "spread": scalar.spread,
        "bounds": np.array(scalar.bounds),
        "calibration": scalar.calibration,
    }


def _own_mesh(own: Mapped, model: Model) -> Stored:
    mesh = facing_alike(model.locator, own.mesh)
    return _mesh(mesh, model.geometry.tiling.or_on_sides(own.mesh, own.loose))


def _shapes(model: Model) -> Stored:
    """Each node's place is in a unit of about its cells' height, so that only thin cells take many digits."""
    variables, own, expansion = model.variables, model.reshaper.own, mesh_expansion(model)
    heights = np.r_[own.original.node_heights(), own.mesh.node_heights()]
    powers = np.floor(np.emath.logn(UNIT_RATIO, heights / np.median(heights)) + 0.5).astype(int)
    units = np.repeat(np.median(heights) * UNIT_RATIO**powers, own.mesh.space)
    in_units = replace(expansion, mean=expansion.mean / units, modes=expansion.modes / units)
    return {
        "parameterCount": len(variables.parameter_names),
        "isFree": variables.is_free,
        "known": variables.known,
        "tied": _regression(variables.tied),
        "mesh": _of_nodes(in_units, own.mesh.space, OF_CELL),
        "units": np.repeat(units[:: own.mesh.space], 3),
    }


def contents_of(model: Model) -> Stored:
    variables, own, fine = model.variables, model.reshaper.own, model.locator.unrolled.mesh
    mixtures = [
        {
            "names": list(mixture.lead.fields),
            "shares": list(mixture.shares),
            "calibration": [mixture.calibration[name] for name in mixture.lead.fields],
            "predictors": [_predictor(predictor, model) for predictor in mixture.predictors],
        }
        for mixture in model.mixtures
    ]
    return {
        "scalars": [_scalar(name, scalar, variables) for name, scalar in model.scalars.items()],
        "mixtures": mixtures,
        "fine": _mesh(fine) | {"roundness": Rounded(roundness(fine.stretches), OF_CELL)} if mixtures else None,
        "own": _own_mesh(own, model),
        "shapes": _shapes(model),
    }

"""Which inputs matter, and how far the outputs spread as the inputs do."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from adjmorph.data.nodal import with_nodal_values
from adjmorph.data.samples import name_list
from adjmorph.data.snapshot import Snapshot
from adjmorph.design.criteria import Criterion, as_aim
from adjmorph.design.operands import Operands, is_operand
from adjmorph.design.spreads import Spread, Spreads
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.io.tables.writing import write_table
from adjmorph.io.writing import write_snapshots
from adjmorph.runtime.files import PathLike
from adjmorph.surrogate.designs import setting_at
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.model import Model

FOR_SCALARS, ON_A_MESH = 2048, 64  # base points. Each costs a prediction for every input, and two more
QUANTILES = {"2.5%": 0.025, "50%": 0.5, "97.5%": 0.975}
MANY_OUTSIDE = 0.01  # of the draws
MAPS = "maps"


@dataclass(frozen=True)
class Study:
    """What `study_inputs` has found.

    Attributes
    ----------
    inputs
        Those that vary.
    spreads
        By the output: its ``mean``, its ``std``, its quantiles ``2.5%``, ``50%`` and ``97.5%``; and apart from these,
        the model's usual standard deviation there, as ``model_std``.
    first, total
        By the output and the input: the share of the variance that the input causes alone, and together with others.
    maps
        The model's own mesh. For each field it has ``FIELD_mean``, ``FIELD_std``, and ``FIELD_by_INPUT``: the standard
        deviation that the input causes together with others. None if no field was asked for.
    fields
        Those that have maps.
    """

    inputs: tuple[str, ...]
    spreads: dict[str, dict[str, float]]
    first: dict[str, dict[str, float]]
    total: dict[str, dict[str, float]]
    maps: Snapshot | None = None
    fields: tuple[str, ...] = ()

    def write(self, folder: PathLike) -> None:
        """``spreads.csv``, ``first.csv`` and ``total.csv``, with a row for each output; and ``maps.vtu``."""
        for name in ("spreads", "first", "total") if self.spreads else ():
            write_table(Path(folder, f"{name}.csv"), getattr(self, name), key="output")
        write_snapshots([self.maps] if self.maps else [], folder)


def _blocks(spreads: Spreads, count: int, seed: int) -> list[np.ndarray]:
    """Saltelli's designs: two independent sets, and then the first with each input in turn from the second."""
    inputs = len(spreads.names)
    first, second = np.hsplit(qmc.Sobol(2 * inputs, seed=seed).random_base2((count - 1).bit_length()), 2)
    crossed = (np.where(np.arange(inputs) == column, second, first) for column in range(inputs))
    return [spreads.designs(shares) for shares in (first, second, *crossed)]


def _indices(values: np.ndarray) -> np.ndarray:
    """The first by Saltelli's estimator, and the total by Jansen's, from a row of values for each block."""
    first, second, *crossed = values - values[:2].mean()
    variances = [(second * (crossed - first)).mean(axis=1), ((crossed - first) ** 2).mean(axis=1) / 2]
    return np.clip(np.divide(variances, values[:2].var() or np.inf), 0, 1)


def _of_numbers(model: Model, aims: Mapping[str, Criterion], inputs: Sequence[str], blocks: list[np.ndarray]) -> Study:
    operands = Operands(model, aims.values())
    with_doubts = operands.at(blocks[0], std=True)
    by_block = (with_doubts, *map(operands.at, blocks[1:]))
    values = np.array([[aim.shown(found) for aim in aims.values()] for found in by_block])
    study = Study(tuple(inputs), {}, {}, {})
    for (name, aim), own in zip(aims.items(), values.swapaxes(0, 1), strict=True):
        if not np.isfinite(own).all():
            raise InputError(f"{name}: has no value for some of the designs")
        drawn = own[:2]
        quantiles = {label: np.quantile(drawn, share) for label, share in QUANTILES.items()}
        of_model = np.sqrt(np.mean(aim.candidates(with_doubts).deviation ** 2))
        summary = {"mean": drawn.mean(), "std": drawn.std(), **quantiles, "model_std": of_model}
        study.spreads[name] = {label: float(value) for label, value in summary.items()}
        study.first[name], study.total[name] = (dict(zip(inputs, one, strict=True)) for one in _indices(own).tolist())
    return study


def _maps(model: Model, fields: Sequence[str], inputs: Sequence[str], blocks: list[np.ndarray]) -> Snapshot:
    """By Jansen's estimator. A node keeps its place on the part as the shape changes."""

    def predicted(design: np.ndarray) -> list[np.ndarray]:
        setting = setting_at(model, design)
        return [model.estimates(name, setting, std=False).values for name in fields]

    def of_block(designs: np.ndarray) -> list[np.ndarray]:
        return list(map(np.array, zip(*model.for_each(predicted, list(designs)), strict=True)))

    first = of_block(blocks[0])
    maps: dict[str, np.ndarray] = {}
    for name, own in zip(fields, first, strict=True):
        maps |= {
            f"{name}_mean": own.mean(axis=0),
            f"{name}_std": np.linalg.norm(own.std(axis=0), axis=1, keepdims=True),
        }
    for source, designs in zip(inputs, blocks[2:], strict=True):
        for name, own, other in zip(fields, first, of_block(designs), strict=True):
            maps[f"{name}_by_{source}"] = np.sqrt(((own - other) ** 2).sum(axis=2, keepdims=True).mean(axis=0) / 2)
    snapshot = with_nodal_values(model.blank, maps, dict.fromkeys(maps, False))
    snapshot.name = MAPS
    return snapshot


def study_inputs(
    model: Surrogate,
    outputs: str | Sequence[str] | None = None,
    *,
    inputs: Mapping[str, Spread] | None = None,
    count: int | None = None,
    seed: int = 0,
) -> Study:
    """The spread of each output, and Sobol's indices of the inputs that cause it; for a field, maps of both.

    Parameters
    ----------
    outputs
        Fields, scalars, quantities or arithmetic on the last two. By default all the model's fields and scalars.
    inputs
        For any variable: a value; a pair between which it is even; text such as ``"1.5±0.1"`` or ``"1:2"``; or a
        distribution of SciPy's. The others are even over their training ranges. All vary apart from each other.
    count
        The number of base points, which is raised to a power of two. By default 2,048, or 64 where each needs a mesh.
    """
    fitted = model.fitted_model()
    names = [*fitted.scalars, *fitted.on_cells] if outputs is None else list(dict.fromkeys(name_list(outputs)))
    if not names or (count is not None and count < 2):
        raise InputError("a study needs an output, and a count of at least 2")
    spreads = Spreads(fitted, inputs or {})

    def draw(on_a_mesh: bool) -> list[np.ndarray]:
        return _blocks(spreads, count or (ON_A_MESH if on_a_mesh else FOR_SCALARS), seed)

    if (outside := fitted.variables.are_outside(draw(False)[0]).mean()) > MANY_OUTSIDE:
        warnings.warn(f"{outside:.0%} of the draws lie outside the training range", AdjmorphWarning, stacklevel=2)
    fields = [name for name in names if name in fitted.on_cells]
    aims = {name: as_aim(name, 1, partial(is_operand, fitted)) for name in names if name not in fields}
    parts = []
    for on_a_mesh in (False, True):
        own = {name: aim for name, aim in aims.items() if Operands(fitted, [aim]).need_a_mesh == on_a_mesh}
        parts += [_of_numbers(fitted, own, spreads.names, draw(on_a_mesh))] if own else []
    return Study(
        inputs=tuple(spreads.names),
        spreads={name: own for part in parts for name, own in part.spreads.items()},
        first={name: own for part in parts for name, own in part.first.items()},
        total={name: own for part in parts for name, own in part.total.items()},
        maps=_maps(fitted, fields, spreads.names, draw(True)) if fields else None,
        fields=tuple(fields),
    )

"""Fields as inputs. Each is pulled back to the central mesh and reduced, as a shape is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adjmorph.alignment.inputs import HIDDEN, MISFIT_MARGIN
from adjmorph.data.samples import name_list
from adjmorph.errors import InputError
from adjmorph.geometry.morphing import Geometry
from adjmorph.mesh.clearance import CLEARANCE
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.transfer import locate_nodes
from adjmorph.regression.pod import POD
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import SpreadArray

MOST_MODES = 32
SAMPLES_PER_MODE = 2  # with fewer, the later modes describe the training samples, and no new one
FLOOR = 1e-3  # of the least training value: a logarithm goes no lower
LARGER = 1.25  # times the farthest training sample from their mean: a field that lies further out is named
UNSEEN = 0.05  # of that distance: so much of a field may lie outside the modes, whatever they missed in training


@dataclass(frozen=True)
class InputFields:
    """The part of a recipe that takes fields as inputs, such as a conductivity, a load or a cheap solver's result.

    Attributes
    ----------
    names
        Of one or more fields that every sample has, also at prediction. ``"(clearance)"`` is made from its mesh.
    modes
        So many POD coordinates of each join the parameters; at most 32, and half as many as there are samples.
    logarithm
        Whether a field that is positive throughout is taken as its logarithm.
    local
        Whether a predicted field also has a term that is linear in the inputs' values at the same place.
    """

    names: str | Sequence[str]
    modes: int = 8
    logarithm: bool = False
    local: bool = False

    def __post_init__(self) -> None:
        if not name_list(self.names):
            raise InputError("InputFields needs the name of at least one field")
        if not (isinstance(self.modes, int | np.integer) and self.modes >= 1):
            raise InputError(f"the modes of InputFields must be a whole number from 1, not {self.modes!r}")


class Form(NamedTuple):
    """The field of this `name`: as it is, or as the logarithm of what is above a positive `floor`."""

    name: str
    floor: float

    def of(self, values: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(values, self.floor)) if self.floor else values


@dataclass(frozen=True)
class FieldBasis:
    """The POD of one `form` on the central mesh. A field's *row* is its coordinates, and then what they miss of it.

    `largest` are the training samples' greatest distance from their `mean`, and the most that was missed of one.
    """

    form: Form
    mean: np.ndarray
    modes: np.ndarray
    largest: tuple[float, float] = (np.inf, np.inf)

    @classmethod
    def fit(cls, form: Form, pulled: SpreadArray, weights: np.ndarray) -> "FieldBasis":
        count = min(MOST_MODES, max(len(pulled) // SAMPLES_PER_MODE, 1))
        pod = POD(count).fit(pulled.like(form.of(pulled.held)), weights=weights)
        basis = cls(form, pod.mean_, pod.modes_.astype(np.float32))
        rows = np.array(pulled.by_sample().map(lambda values: basis.row(values, weights)).gather())
        return cls(form, basis.mean, basis.modes, (float(np.linalg.norm(rows, axis=1).max()), float(rows[:, -1].max())))

    @property
    def parameter_names(self) -> list[str]:
        form = f"log {self.form.name}" if self.form.floor else f"plain {self.form.name}"
        return [f"{HIDDEN}{form} {number}" for number in range(len(self.modes) + 1)]

    def row(self, pulled: np.ndarray, weights: np.ndarray) -> np.ndarray:
        centred = self.form.of(pulled) - self.mean
        coordinates = np.tensordot(self.modes, weights[:, None] * centred, 2)
        missed = centred - np.tensordot(coordinates, self.modes, 1)
        return np.append(coordinates, np.sqrt(weights @ (missed**2).sum(axis=1)))

    def is_unlike(self, row: np.ndarray) -> bool:
        size, misfit = self.largest
        return bool(np.linalg.norm(row) > LARGER * size or row[-1] > MISFIT_MARGIN * misfit + UNSEEN * size)


def on_central(geometry: Geometry, locator: Locator, fields: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """These `fields` of a sample, whose mesh on the reference domain has this `locator`."""
    at = locate_nodes(locator, geometry.central, geometry.loose(geometry.central)).location
    return {name: at.interpolate(values) for name, values in fields.items()}


@dataclass(frozen=True)
class FieldBases:
    """Those of each input field as it is, and then of its logarithm if it is positive.

    Their rows, one after another, are parameters that the user does not see. A recipe picks its inputs among them.
    """

    bases: Sequence[FieldBasis] = ()

    @classmethod
    def fit(cls, pulled: Mapping[str, SpreadArray], weights: np.ndarray) -> "FieldBases":
        bases = []
        for name, values in pulled.items():
            least = float(values.by_sample().min(np.min))
            floors = [0.0, FLOOR * least] if least > 0 else [0.0]
            bases += [FieldBasis.fit(Form(name, floor), values, weights) for floor in floors]
            if not len(bases[-1].modes):
                raise InputError(f"the input field {name!r} is the same in all samples")
        return cls(bases)

    @property
    def widths(self) -> dict[str, int]:
        """The number of components of each field."""
        return {basis.form.name: basis.mean.shape[1] for basis in self.bases}

    @property
    def needed(self) -> list[str]:
        """The fields that a sample must bring."""
        return [name for name in self.widths if name != CLEARANCE]

    @property
    def parameter_names(self) -> list[str]:
        return [name for basis in self.bases for name in basis.parameter_names]

    def row(self, pulled: Mapping[str, np.ndarray], weights: np.ndarray) -> np.ndarray:
        return np.concatenate([basis.row(pulled[basis.form.name], weights) for basis in self.bases])

    def chosen_by(self, part: InputFields) -> list[FieldBasis]:
        """One for each of its fields."""
        allowed = {basis.form.name: basis for basis in self.bases if part.logarithm or not basis.form.floor}
        return [allowed[name] for name in name_list(part.names)]

    def inputs_of(self, part: InputFields | None) -> tuple[str, ...]:
        """The names of the parameters that it takes."""
        if part is None:
            return ()
        return tuple(name for basis in self.chosen_by(part) for name in basis.parameter_names[:-1][: part.modes])

    def doubts(self, parameters: Mapping[str, float]) -> list[str]:
        """A field is judged in its last form."""
        last = {basis.form.name: basis for basis in self.bases}
        rows = {name: np.array([parameters[one] for one in basis.parameter_names]) for name, basis in last.items()}
        return [f"its field {name!r} is unlike those in training" for name in last if last[name].is_unlike(rows[name])]

    def state(self) -> Stored:
        return [vars(basis) | {"form": list(basis.form)} for basis in self.bases]

    @classmethod
    def restore(cls, state: Stored) -> "FieldBases":
        return cls([FieldBasis(**one | {"form": Form(*one["form"])}) for one in state])

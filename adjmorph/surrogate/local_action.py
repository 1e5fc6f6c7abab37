"""What input fields do at each place by themselves: u(x) = C(x) g(x) + the rest, which the POD regresses.

The modes of g hold only its broad features. Where u follows its fine ones, as a stress follows a thickness or a fine
solution a coarse one, this term carries them over on the sample's own nodes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from adjmorph.geometry.morphing import Mapped
from adjmorph.mesh.locate import Locator
from adjmorph.mesh.transfer import locate_nodes
from adjmorph.regression.columns import Sites
from adjmorph.regression.gaussian_process import FittedProcess
from adjmorph.regression.left_out import left_out_matrix
from adjmorph.regression.pod import POD
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.input_fields import Form

TUNING_MODES = 4  # of u, for the process that says what the inputs explain
PRIOR_SAMPLES = 4  # a node's slopes are drawn to the whole domain's, as if so many average samples had shown those


def side_by_side(forms: Sequence[Form], fields: Mapping[str, np.ndarray]) -> np.ndarray:
    """g, with a column for each component of each field."""
    return np.hstack([form.of(fields[form.name]) for form in forms])


def _slopes(outputs: SpreadArray, inputs: SpreadArray, sites: Sites, weights: np.ndarray) -> np.ndarray:
    """C at each node, by least squares on what the other runs would miss of u and of g."""
    coordinates = POD(TUNING_MODES).fit(outputs, weights=weights).coordinates_

    def missing() -> np.ndarray:
        process = FittedProcess.fit(sites.inputs, coordinates, diagonal=True)
        return left_out_matrix(process.precision(), sites.runs) @ (np.eye(len(outputs)) - 1 / len(outputs))

    if not coordinates.size:
        return np.zeros((*outputs.row_shape, inputs.row_shape[1]))
    matrix = outputs.share.once(missing)
    of_outputs, of_inputs = outputs.combine(matrix.T), inputs.combine(matrix.T)
    scales = np.sqrt((of_inputs**2).mean(axis=(0, 1))) + 1e-300
    of_inputs /= scales
    squares = np.einsum("sni,snj->nij", of_inputs, of_inputs)
    products = np.einsum("snc,sni->nci", of_outputs, of_inputs)
    prior = PRIOR_SAMPLES / len(outputs)
    squares += prior * squares.mean(axis=0)
    products += prior * products.mean(axis=0)
    return products @ np.linalg.pinv(squares, hermitian=True) / scales


@dataclass(frozen=True)
class LocalAction:
    """`slopes` has C for each predicted field, on the fine mesh with no φ_opt. g is taken less its `centre`."""

    forms: Sequence[Form]
    centre: np.ndarray
    slopes: dict[str, np.ndarray]

    @classmethod
    def fit(
        cls,
        forms: Sequence[Form],
        inputs: SpreadArray,
        outputs: Mapping[str, SpreadArray],
        sites: Sites,
        weights: np.ndarray,
    ) -> "LocalAction":
        """From g and each u on the fine mesh, whose nodes have these `weights`."""
        slopes = {name: _slopes(values, inputs, sites, weights) for name, values in outputs.items()}
        return cls(forms, np.average(inputs.mean(), axis=0, weights=weights), slopes)

    def terms(self, fine: Locator, mapped: Mapped) -> dict[str, np.ndarray]:
        """For each predicted field, on the nodes of one sample."""
        at = locate_nodes(fine, mapped.mesh, mapped.loose).location
        inputs = side_by_side(self.forms, mapped.fields) - self.centre
        return {name: np.einsum("nci,ni->nc", at.interpolate(own), inputs) for name, own in self.slopes.items()}

    def state(self) -> Stored:
        return {"forms": list(map(list, self.forms)), "centre": self.centre, "slopes": list(self.slopes.items())}

    @classmethod
    def restore(cls, state: Stored) -> "LocalAction":
        return cls([Form(*form) for form in state["forms"]], state["centre"], dict(state["slopes"]))

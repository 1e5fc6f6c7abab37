"""The regression's inputs: the parameters μ, and the POD coordinates α of the shape."""

from dataclasses import dataclass

import numpy as np

from adjmorph.geometry.morphing import SAME
from adjmorph.surrogate.expansion import steady_signs

MAX_SHAPE_MODES = 12  # that the search tries; more inputs than this are beyond a few dozen samples
SHAPE_ENERGY = 0.99  # the share of the shapes' variance that any candidate with shape modes describes
SPARE_MODES = 2  # beyond the likeliest count, in a candidate of their own
CONSTANT = 1e-12  # of an input's size: a range this small is rounding
DEPENDENT = 1e-4  # an input that others give to within this share of its spread adds nothing
PARAMETER_MARGIN = 0.03  # of its training range: a parameter further outside is named
SHAPE_MARGIN = 4 * PARAMETER_MARGIN  # a shape coordinate's range is less sharp
ROUNDING = 1e-9  # of a constant parameter, as a table may print it
MISFIT_MARGIN = 3  # times the worst misfit in training, which new shapes of the same family may exceed
LEAST_MISFIT = 30 * SAME  # below this, two meshes of one shape can differ


def varies(rows: np.ndarray) -> np.ndarray:
    """Marks the columns that are not constant."""
    return np.ptp(rows, axis=0) > CONSTANT * np.abs(rows).max(axis=0)


def beyond(rows: np.ndarray, low: np.ndarray, high: np.ndarray, parameters: int) -> np.ndarray:
    """Marks the values that are well outside their range. A row has so many `parameters`, then shape coordinates."""
    margins = np.where(np.arange(len(low)) < parameters, PARAMETER_MARGIN, SHAPE_MARGIN)
    slack = margins * (high - low) + ROUNDING * np.abs(high)
    return (rows < low - slack) | (rows > high + slack)


@dataclass(frozen=True)
class Inputs:
    """Standardises μ and α, and drops those that are constant or linear in others. Model files store these names.

    `bounds` holds the least and greatest of each in training, and `misfit` the most that the modes missed of a shape.
    """

    names: list[str]
    shape_mean: np.ndarray
    shape_modes: np.ndarray
    kept: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    bounds: np.ndarray
    misfit: float

    def _raw(self, parameters: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        return np.hstack([parameters, (shapes - self.shape_mean) @ self.shape_modes.T])

    def __call__(self, parameters: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        return (self._raw(parameters, shapes)[..., self.kept] - self.centre) / self.scale

    @property
    def sees_shape(self) -> bool:
        return bool((self.kept >= len(self.names)).any())

    def zeros(self) -> np.ndarray:
        """For each input that is a positive parameter, the value that stands for zero; NaN for the others."""
        low, _ = self.bounds
        is_positive_parameter = (self.kept < len(self.names)) & (low[self.kept] > 0)
        return np.where(is_positive_parameter, -self.centre / self.scale, np.nan)

    def doubts(self, parameters: np.ndarray, shape: np.ndarray, unseen: float = 0.0) -> list[str]:
        """The ways in which one sample lies outside the training set. The `shape` may itself miss it by `unseen`."""
        raw = self._raw(parameters, shape)
        low, high = self.bounds
        is_shape = np.arange(len(raw)) >= len(self.names)
        outside = beyond(raw, low, high, len(self.names))
        found = [
            f"{name} = {raw[k]:g} lies outside the training range {low[k]:g} to {high[k]:g}"
            for k, name in enumerate(self.names)
            if outside[k]
        ]
        if outside[is_shape].any():
            found.append("its shape lies outside the range of the training shapes")
        misfit = np.hypot(np.linalg.norm(shape - self.shape_mean - raw[is_shape] @ self.shape_modes), unseen)
        if misfit > MISFIT_MARGIN * self.misfit + LEAST_MISFIT:
            found.append(
                f"the geometry modes do not describe its shape: they miss it by {misfit:.1e} of the domain's "
                f"size, against {self.misfit:.1e} at most in training"
            )
        return found


def _independent_columns(raw: np.ndarray) -> np.ndarray:
    """The columns that vary, and are not linear in those before."""
    centred = raw - raw.mean(axis=0)
    kept: list[int] = []
    for index, column in enumerate(centred.T):
        others = centred[:, kept] / centred[:, kept].std(axis=0)
        coefficients, *_ = np.linalg.lstsq(others, column)
        unexplained = np.linalg.norm(column - others @ coefficients)
        if varies(raw[:, index]) and unexplained > DEPENDENT * np.linalg.norm(column):
            kept.append(index)
    return np.array(kept, int)


class InputTable:
    """A family's parameters and shapes, one row a sample, and the inputs that each number of shape modes gives."""

    def __init__(self, names: list[str], parameters: np.ndarray, shapes: np.ndarray) -> None:
        self.names = names
        self.parameters = parameters
        self.shapes = shapes
        self._mean = shapes.mean(axis=0)
        left, sizes, modes = np.linalg.svd((shapes - self._mean) / np.sqrt(len(shapes)), full_matrices=False)
        is_real = sizes > SAME
        self._sizes = sizes[is_real]  # the root mean square of each mode
        self._modes = modes[is_real] * steady_signs(left[:, is_real])[:, None]
        self._fitted: dict[int, Inputs] = {}

    def shape_counts(self) -> list[int]:
        """The numbers of shape modes worth trying, likeliest first: that before the widest gap in the spectrum."""
        sizes = self._sizes
        if not len(sizes):
            return [0]
        most = min(len(sizes), MAX_SHAPE_MODES)
        for_energy = 1 + int(np.searchsorted(np.cumsum(sizes**2), SHAPE_ENERGY * (sizes**2).sum()))
        least = min(for_energy, most)
        # A spectrum that ends only because the samples run out has no gap at its end.
        ends_by_itself = len(sizes) < len(self.shapes) - 1
        gaps = sizes / np.r_[sizes[1:], SAME if ends_by_itself else sizes[-1]]
        likeliest = least + int(gaps[least - 1 : most].argmax())
        return list(dict.fromkeys([likeliest, least, min(likeliest + SPARE_MODES, most), 0]))

    def further_counts(self, count: int) -> range:
        """Those to try in turn if this `count`, the highest of `shape_counts`, has done best."""
        most = min(len(self._sizes), MAX_SHAPE_MODES) if count == max(self.shape_counts()) else 0
        return range(count + SPARE_MODES, most + 1, SPARE_MODES)

    def useful_counts(self) -> list[int]:
        """The `shape_counts`, less those that leave no input at all, or the same inputs as a lower count."""
        widths = {count: len(self.inputs(count).kept) for count in self.shape_counts()}
        lowest_by_width = {widths[count]: count for count in sorted(widths, reverse=True)}
        return [count for count, width in widths.items() if width and count == lowest_by_width[width]]

    def decomposition(self, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean shape, the `most` leading modes at one standard deviation, and each sample's coordinates in them."""
        modes, sizes = self._modes[:most], self._sizes[:most]
        return self._mean, modes * sizes[:, None], (self.shapes - self._mean) @ modes.T / sizes

    def _fit(self, shape_modes: int) -> Inputs:
        modes = self._modes[:shape_modes]
        coordinates = (self.shapes - self._mean) @ modes.T
        raw = np.hstack([self.parameters, coordinates])
        kept = _independent_columns(raw)
        misfits = np.linalg.norm(self.shapes - self._mean - coordinates @ modes, axis=1)
        return Inputs(
            names=self.names,
            shape_mean=self._mean,
            shape_modes=modes,
            kept=kept,
            centre=raw.mean(axis=0)[kept],
            scale=raw.std(axis=0)[kept],
            bounds=np.array([raw.min(axis=0), raw.max(axis=0)]),
            misfit=float(misfits.max()),
        )

    def inputs(self, shape_modes: int) -> Inputs:
        if shape_modes not in self._fitted:
            self._fitted[shape_modes] = self._fit(shape_modes)
        return self._fitted[shape_modes]

    def rows(self, shape_modes: int) -> np.ndarray:
        """The inputs of every sample."""
        return self.inputs(shape_modes)(self.parameters, self.shapes)

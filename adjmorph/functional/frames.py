"""Blocks of a mesh's frames ∂x/∂ξ at its quadrature points: the points' weights, and the Piola maps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adjmorph.functional.complex_step import Analytic
from adjmorph.functional.quadrature import Quadrature


def _transposed(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)


def _duals(frames: np.ndarray) -> np.ndarray:
    """A⁻ᵀ; on a curve or surface, within the cell."""
    return _transposed(np.linalg.solve(_transposed(frames) @ frames, _transposed(frames)))


class MeasureBlock(Analytic):
    """From the reference mesh's nodes to the weights of its quadrature points."""

    def __init__(self, quadrature: Quadrature) -> None:
        super().__init__()
        self.quadrature = quadrature

    def value(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        (nodes,) = inputs
        weights = self.quadrature.weights_at(nodes.real)
        if np.iscomplexobj(nodes):
            # The imaginary part is a step, to which a determinant responds by this trace.
            frames = self.quadrature.frames(nodes)
            return weights * (1 + 1j * np.einsum("pij,pij->p", _duals(frames.real), frames.imag))
        return weights

    def pull(self, inputs: Sequence[np.ndarray], bar: np.ndarray, index: int) -> np.ndarray:
        duals = _duals(self.quadrature.frames(inputs[0]))
        return self.quadrature.scatter_frames((self.value(inputs) * bar)[:, None, None] * duals)


class Scaling(NamedTuple):
    """Turns a frame A into A itself or, if `dual`, into A⁻ᵀ; times |det A| to this `power`."""

    dual: bool
    power: int

    def _factors(self, frames: np.ndarray) -> np.ndarray:
        return np.linalg.det(_transposed(frames) @ frames)[:, None, None] ** (self.power / 2)

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        return self._factors(frames) * (_duals(frames) if self.dual else frames)

    def pull(self, frames: np.ndarray, bars: np.ndarray) -> np.ndarray:
        duals = _duals(frames)
        through_factor = self.power * np.einsum("pij,pij->p", bars, self(frames))[:, None, None] * duals
        if self.dual:
            across = bars - duals @ _transposed(frames) @ bars
            bars = across @ _transposed(duals) @ duals - duals @ _transposed(bars) @ duals
        return through_factor + self._factors(frames) * bars


class Piola(NamedTuple):
    """The map G(B) H(A)ᵀ, from the frames B of the reference mesh and A of its image."""

    of_reference: Scaling
    of_image: Scaling


COVARIANT = Piola(Scaling(dual=True, power=0), Scaling(dual=False, power=0))  # Fᵀ, for F = A B⁻¹
CONTRAVARIANT = Piola(Scaling(dual=False, power=-1), Scaling(dual=True, power=1))  # det F F⁻¹
VALUES, MORPHINGS, REFERENCE = range(3)


class PiolaBlock(Analytic):
    """From the pulled-back values, the stacked morphings and the reference mesh's nodes to the mapped values.

    Each row of `vectors` has the columns of one vector. The others stay as they are. The two quadratures have the same
    points, for the space of the `morphings` and for that of the `reference` mesh's coordinates.
    """

    def __init__(self, piola: Piola, vectors: np.ndarray, *, morphings: Quadrature, reference: Quadrature) -> None:
        super().__init__()
        self.piola = piola
        self.vectors = vectors
        self.morphings = morphings
        self.reference = reference

    def _mapped(self, inputs: Sequence[np.ndarray], values: np.ndarray, transposed: bool) -> np.ndarray:
        outer = self.piola.of_reference(self.reference.frames(inputs[REFERENCE]))
        out = values.astype(np.result_type(values, *inputs))
        for row, nodes in zip(out, inputs[MORPHINGS], strict=True):
            maps = outer @ _transposed(self.piola.of_image(self.morphings.frames(nodes)))
            row[:, self.vectors] = row[:, self.vectors] @ (maps if transposed else _transposed(maps))
        return out

    def value(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        return self._mapped(inputs, inputs[VALUES], transposed=False)

    def pull(self, inputs: Sequence[np.ndarray], bar: np.ndarray, index: int) -> np.ndarray:
        if index == VALUES:
            return self._mapped(inputs, bar, transposed=True)
        of_reference, of_image = self.piola
        frames = self.reference.frames(inputs[REFERENCE])
        outer = of_reference(frames)
        parts = []
        for values, nodes, own_bar in zip(inputs[VALUES], inputs[MORPHINGS], bar, strict=True):
            map_bars = _transposed(own_bar[:, self.vectors]) @ values[:, self.vectors]
            image = self.morphings.frames(nodes)
            if index == MORPHINGS:
                parts.append(self.morphings.scatter_frames(of_image.pull(image, _transposed(map_bars) @ outer)))
            else:
                parts.append(self.reference.scatter_frames(of_reference.pull(frames, map_bars @ of_image(image))))
        return np.array(parts) if index == MORPHINGS else np.sum(parts, axis=0)

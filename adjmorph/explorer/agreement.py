"""How near the page's numbers come to those of `predict`. The page's own script is run for that, by V8."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from py_mini_racer import MiniRacer

from adjmorph.errors import InputError
from adjmorph.explorer.scripts import program
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.accuracy import BAND, magnitude
from adjmorph.surrogate.model import Model, Setting
from adjmorph.surrogate.scoring import per_cent

PIECE = 2**22  # bytes that are handed over at once: V8 ends the process at a text that is too long
LEAST_GAP = 1e-6  # that is stated
CALLS = """
let model;
let filled = 0;
function receive(text) {
  for (let i = 0; i < text.length; i++) packed[filled++] = text.charCodeAt(i);
  if (filled === packed.length) model = new Model(unpack(packed).model);
  return filled;
}
function predict(design, name, withDeviations) {
  const found = Object.entries(model.predict(design, name, withDeviations));
  return Object.fromEntries(found.map(([key, item]) => [key, item instanceof Float64Array ? [...item] : item]));
}
"""


class Gap(NamedTuple):
    """In `what`, as shares of the `measure`: the root mean square over all nodes and designs, and the largest."""

    what: str
    measure: str
    typical: float
    largest: float

    def __str__(self) -> str:
        typical, largest = (per_cent(max(gap, LEAST_GAP), 2) for gap in (self.typical, self.largest))
        return f"{self.what}: within {typical} of {self.measure} on average, and {largest} at worst"


def _differences(model: Model, engine: MiniRacer, design: np.ndarray, setting: Setting) -> Iterator[Stored]:
    """Each with what it is of, and what it is a share of."""

    def on_page(name: str | None, with_deviations: bool) -> Stored:
        return engine.call("predict", design.tolist(), name, with_deviations)

    mesh, bare = setting.mapped.original, on_page(None, False)
    moves = np.reshape(bare["points"], (-1, 3))[:, : mesh.space] - mesh.points
    yield ("the nodes' places", "the domain's size"), np.linalg.norm(moves, axis=1) / mesh.diameter
    for name in model.on_cells:
        values, deviations = (one.ravel() for one in model.estimates(name, setting, std=True))
        size = np.ptp(values) or magnitude(values)  # not its peak, which an offset would raise
        yield (name, "its range"), (np.array(on_page(name, False)["values"], float) - values) / size
        misses = np.array(on_page(name, True)["deviations"], float) - deviations
        yield (f"the error bar of {name}", "the field's range"), BAND * misses / size
    row = setting.parameters[None], setting.mapped.shape[None]
    for (name, scalar), found in zip(model.scalars.items(), bare["scalars"], strict=True):
        misses = (
            np.array([found["value"], found["deviation"]], float) - np.r_[scalar.values(*row), scalar.deviations(*row)]
        )
        yield (f"{name} and its error bar", "its spread"), misses * [1, BAND] / (scalar.spread or 1.0)


def gaps_of(model: Model, packed: bytes, settings: list[tuple[np.ndarray, Setting]]) -> list[Gap]:
    """For the `packed` page of this model, at these designs."""
    found: dict[tuple[str, str], list[np.ndarray]] = {}
    with MiniRacer() as engine:
        engine.eval(f"{program('model.js', 'unpack.js')}const packed = new Uint8Array({len(packed)});{CALLS}")
        for start in range(0, len(packed), PIECE):
            engine.call("receive", packed[start : start + PIECE].decode("latin-1"))
        for design, setting in settings:
            for key, differences in _differences(model, engine, design, setting):
                found.setdefault(key, []).append(np.abs(differences))
    gaps = [Gap(*key, np.sqrt(np.mean(np.square(own))), np.max(own)) for key, own in found.items()]
    if broken := [gap.what for gap in gaps if not np.isfinite(gap.largest)]:
        raise InputError(f"the page would show no numbers for {', '.join(broken)}")
    return gaps

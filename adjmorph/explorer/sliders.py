"""What the page lets one choose, and designs such as one then comes to."""

from typing import NamedTuple

import numpy as np

from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.model import Model
from adjmorph.surrogate.overview import overview_of

BEYOND = 0.1  # of its training range, by which a slider goes further at either end
MOVED = 2  # sliders, on average, that are away from the training run with which a visitor began


class Slider(NamedTuple):
    """For the variable in this `column` of a design. It goes from `low` to `high`."""

    name: str
    column: int
    low: float
    high: float
    whole: bool


def sliders_of(model: Model) -> list[Slider]:
    """None for a parameter that never varied. One that kept its sign in training does so here too."""
    sliders = []
    for one in overview_of(model).inputs:
        if one.low == one.high:
            continue
        beyond = BEYOND * (one.high - one.low)
        low = max(one.low - beyond, one.low / 2) if one.low >= 0 else one.low - beyond
        high = min(one.high + beyond, one.high / 2) if one.high <= 0 else one.high + beyond
        ends = (float(np.ceil(low)), float(np.floor(high))) if one.whole else (low, high)
        sliders.append(Slider(one.name, model.variables.names.index(one.name), *ends, one.whole))
    return sliders


def visited_designs(model: Model, count: int, seed: int) -> np.ndarray:
    """Training runs, with a few sliders of each moved to anywhere."""
    rng, variables, sliders = np.random.default_rng(seed), model.variables, sliders_of(model)
    designs = variables.known[np.resize(rng.permutation(len(variables.known)), count)]
    for slider in sliders:
        is_moved = rng.random(count) < MOVED / len(sliders)
        designs[is_moved, slider.column] = rng.uniform(slider.low, slider.high, is_moved.sum())
    return variables.nearest_valid(designs)


def controls(model: Model) -> Stored:
    variables = model.variables
    return {
        "sliders": [slider._asdict() for slider in sliders_of(model)],
        "menus": [
            {"name": one.name, "words": one.words, "columns": variables.columns_of(one)} for one in variables.categories
        ],
        "runs": variables.samples,
        "known": variables.known,
        "start": variables.middle,
    }

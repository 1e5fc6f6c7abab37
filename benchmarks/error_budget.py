"""Where the error of an aligned POD comes from, and what a network makes of the same frames.

    error_budget.py FAMILY FIELD

Each of the first four figures is an RRMSE on FAMILY/test with one more source of error. For the first three, the test
samples are aligned together with those of FAMILY/train, so that their morphings are known.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import row

import adjmorph as am
from adjmorph.data.screening import Screening
from adjmorph.mesh.recovery import interpolate_sharply
from adjmorph.runtime.progress import Progress
from adjmorph.selection.request import Request
from adjmorph.selection.variation import PREDICTIVE_PENALTY, first_choices
from adjmorph.surrogate.accuracy import squared_error
from adjmorph.surrogate.predictor import undo_morphing
from adjmorph.surrogate.training_data import TrainingData


def aligned_recipe(data):
    """The first that the search tries, on all samples and with whole committees."""
    request = Request({}, None, am.AlignSettings(), None)
    usual = {"predictive": True, "centre": False, "slide_profiles": True, "penalty_weight": PREDICTIVE_PENALTY}
    choices = replace(first_choices(request, data.table), align=True, **usual)
    return replace(request.recipe(choices, request.all_steps(choices)), most_aligned=None)


def main(folder, field):
    train, test = (list(am.read_snapshots(Path(folder, split))) for split in ("train", "test"))
    for sample in test:
        sample.name = sample.run = f"new_{sample.name}"
    how = {"reference": None, "progress": Progress(), "comm": None, "screening": Screening(["all"])}
    data = TrainingData.read(train + test, [(field,)], [], **how)
    is_new, samples = np.char.startswith(data.names, "new_"), data.samples((field,))
    recipe = aligned_recipe(data)
    known = replace(recipe, pull_back="optimised").fit_fields(samples)
    pulled, weights = known.pulled[field].held, data.composer.fine.node_weights()

    def error(on_reference):
        squares = []
        for number, nodal in zip(np.flatnonzero(is_new), on_reference, strict=True):
            member, morphing = samples.members.held[number], known.morphings.held[number]
            at, _ = undo_morphing(data.fine_locator, data.composer.coarse, morphing, data.family.mapped(member))
            squares.append(squared_error(interpolate_sharply(at.location, nodal), member.sample.values[field]))
        return float(np.sqrt(np.mean(squares)))

    pod = am.POD().fit(pulled[~is_new], weights=weights)
    inputs = known.predictor.inputs(data.table.parameters, data.table.shapes)
    regressor = am.PODRegressor().fit(inputs[~is_new], pulled[~is_new], weights)
    steps = pulled[is_new], pod.inverse_transform(pod.transform(pulled[is_new])), regressor.predict(inputs[is_new])
    neural = replace(recipe, field=am.Normalised(am.NeuralField()))
    whole = [-one.fit(train, field).score(test) for one in (recipe, neural, replace(neural, alignment=None))]
    row("family", "interpolation", "truncation", "field", "morphing", "network, aligned", "network, not aligned")
    row(Path(folder).name, *map(error, steps), *whole)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)

"""`--no-network` beside `Recipe.mmgp()` and `Recipe.paper()`, and what it loses without each of its ingredients.

    ingredients.py WORK DATA [FAMILY:FIELD ...]

DATA holds a folder for each family, with `train` and `test`. Each finished case leaves its figures in WORK, and is not
run again. The table is of all that are there.

The two named recipes get the mode counts that do best on `test` itself. Without an ingredient that `OMMGP` has an
argument for, the whole search is run again. The others are taken out of the recipe that it found. This uses the
package's own layers, so that all these fits share their alignments.
"""

import json
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import row

import adjmorph as am
from adjmorph.data.samples import Sample
from adjmorph.data.screening import Screening
from adjmorph.runtime.progress import Progress
from adjmorph.selection.cross_validation import CrossValidation
from adjmorph.selection.request import Request
from adjmorph.selection.search import search_fields
from adjmorph.selection.shape_modes import useful_counts
from adjmorph.surrogate.accuracy import squared_error
from adjmorph.surrogate.field_parts import by_region
from adjmorph.surrogate.morphing_parts import regressor_of
from adjmorph.surrogate.training_data import TrainingData

PLANAR = [
    "wake:nut",
    "shock:mach",
    "transonic:mach",
    "cutout:von_mises",
    "advection:u",
    "cylinder:vx",
    "polygons:u",
    "hole:u",
]
ASSORTED = ["cavity", "reflection", "hill", "noisy", "tube", "graetz", "plume", "weld", "beam", "blocks", "membrane"]
CASES = [
    *PLANAR,
    *("suction:pressure", "layers:speed"),
    *(f"{family}:u" for family in ASSORTED),
    "ahmed-skin:tracer",
]
SHAPE_MODES = 12  # tried beside the counts that the search would try
FIELD_MODES = (2, 4, 8, 16, 32, 64)
MORPHING_MODES = (4, 32)
PAPERS_RANKS = (1, 6)  # the r of its two data sets; in 3D only the first is tried, since each takes ten minutes
# What the search is told, and whether a recipe has the ingredient.
SWITCHES = {
    "J_A": ({"predictive": False}, lambda one: any(step.objective for step in one.steps)),
    "smooth": ({"smooth": False}, lambda one: any(step.smooth for step in one.steps)),
    "edges": ({"edges": False}, lambda one: any(step.edges for step in one.steps)),
    "whole": ({"whole": False}, lambda one: isinstance(one.morphing, am.WholeMorphing)),
    "normalise": ({"normalise": False}, lambda one: isinstance(one.field, am.Normalised)),
    "regions": ({"regions": 1}, lambda one: by_region(one.field).regions > 1),
}
PARTS = ("datum", "bounds")
COMMITTEES = {
    "axes": am.Committee(processes=("leading", "bands")),
    "leading": am.Committee(processes=("axes", "bands")),
    "bands": am.Committee(processes=("axes", "leading")),
    "warped": am.Committee(warps=(False,)),
    "straight": am.Committee(warps=(True,)),
    "splines": am.Committee(splines=False),
}


class Remembering(CrossValidation):
    """The searches have most of their candidates in common."""

    def __init__(self, samples):
        super().__init__(samples)
        self._by_text = {}

    def _predict(self, recipe):
        return super()._predict(self._by_text.setdefault(repr(recipe), recipe))

    def forget(self, recipe):
        pass


class Case:
    def __init__(self, folder, field):
        self.field = field
        train = am.read_snapshots(folder / "train")
        self.data = TrainingData.read(
            train, [(field,)], [], reference=None, progress=Progress(), comm=None, screening=Screening()
        )
        self.samples = self.data.samples((field,))
        self.validation = Remembering(self.samples)
        self.tests = [Sample.of(snapshot, [field]) for snapshot in am.read_snapshots(folder / "test")]
        self.mapped = [self.data.family.geometry.map(sample) for sample in self.tests]
        self._placed = {}

    def search(self, **fixed):
        return search_fields(
            Request({"network": False} | fixed, None, am.AlignSettings(), None), self.validation
        ).recipe

    def _predictions(self, recipe, modes):
        key = repr(replace(recipe, error_bars=None))
        if key not in self._placed:
            predictor = recipe.fit_fields(self.samples).predictor
            rows = [sample.parameter_row(self.data.table.names) for sample in self.tests]
            places = [predictor.place(self.data.fine_locator, *pair) for pair in zip(self.mapped, rows)]
            self._placed[key] = predictor, places
        predictor, places = self._placed[key]
        return [predictor.values(self.field, at, modes) for at in places]

    def error(self, members, modes=None):
        """The RRMSE on `test` of the average of these recipes, each after its share."""
        shares, recipes = zip(*members)
        by_sample = zip(*(self._predictions(recipe, modes) for recipe in recipes))
        squares = [
            squared_error(np.tensordot(shares, values, 1), sample.values[self.field])
            for values, sample in zip(by_sample, self.tests)
        ]
        return float(np.sqrt(np.mean(squares)))

    def least_error(self, recipe):
        """Over the numbers of field modes. Each has a process of its own, so one fit gives all."""
        return min(self.error([(1, recipe)], modes) for modes in FIELD_MODES)


def with_field(recipe, **changes):
    pattern = replace(by_region(recipe.field), **changes)
    return replace(recipe, field=am.Normalised(pattern) if isinstance(recipe.field, am.Normalised) else pattern)


def with_committee(recipe, committee):
    def changed(part):
        return am.PODRegressor(part.modes, committee, reduction=part.reduction)

    morphing = changed(regressor_of(recipe.morphing))
    morphing = am.WholeMorphing(morphing) if isinstance(recipe.morphing, am.WholeMorphing) else morphing
    return replace(with_field(recipe, regressor=changed(by_region(recipe.field).regressor)), morphing=morphing)


def named_recipes(case):
    table, most = case.data.table, max(FIELD_MODES)
    counts = {*useful_counts(table), min(SHAPE_MODES, len(table.sizes))}
    mmgp = {count: case.least_error(am.Recipe.mmgp(shape_modes=count, field_modes=most)) for count in counts}
    shape_modes = min(mmgp, key=mmgp.get)
    papers = [
        am.Recipe.paper(modes=rank, shape_modes=shape_modes, morphing_modes=count, field_modes=most)
        for rank in (PAPERS_RANKS if case.data.family.coarse.space < 3 else PAPERS_RANKS[:1])
        for count in MORPHING_MODES
    ]
    return {"mmgp": mmgp[shape_modes], "paper": min(map(case.least_error, papers))}


def ingredients(case):
    """The search's error, and that without each ingredient that it has."""
    members = case.search().members([case.field])
    errors = {"search": case.error(members)}

    def without(name, change):
        errors[name] = case.error([(share, change(recipe)) for share, recipe in members])

    for name, (fixed, has) in SWITCHES.items():
        if any(has(recipe) for _, recipe in members):
            errors[name] = case.error(case.search(**fixed).members([case.field]))
    if len(members) > 1:
        errors["averaging"] = case.error([(1, members[0].recipe)])
    for part in PARTS:
        without(part, lambda recipe, part=part: replace(recipe, **{part: None}))
    if case.data.composer.layers:
        without("wall layers", lambda recipe: with_field(recipe, wall_layers=False))
    for name, committee in COMMITTEES.items():
        without(name, lambda recipe, committee=committee: with_committee(recipe, committee))
    return errors


def print_table(work):
    columns = [*SWITCHES, "averaging", "wall layers", *PARTS, *COMMITTEES]
    row("family", "`mmgp()`", "`paper()`", "`--no-network`", *columns)
    for case in CASES:
        files = [work / f"{case}.{part}.json" for part in ("ingredients", "named_recipes")]
        errors = {
            name: error for path in files if path.exists() for name, error in json.loads(path.read_text()).items()
        }
        if "search" in errors:
            losses = [f"{errors[name] / errors['search'] - 1:+.0%}" if name in errors else "" for name in columns]
            figures = [f"{errors[name]:.2g}" if name in errors else "" for name in ("mmgp", "paper", "search")]
            row(case, *figures, *losses)


def main(work, data, cases):
    work.mkdir(parents=True, exist_ok=True)
    for name in cases:
        family, field = name.split(":")
        files = {measure: work / f"{name}.{measure.__name__}.json" for measure in (ingredients, named_recipes)}
        missing = [measure for measure, path in files.items() if not path.exists()]
        case = Case(data / family, field) if missing else None
        for measure in missing:
            files[measure].write_text(json.dumps(measure(case)))
    print_table(work)


if __name__ == "__main__":
    warnings.simplefilter("ignore", am.AdjmorphWarning)
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or CASES) if sys.argv[2:] else sys.exit(__doc__)

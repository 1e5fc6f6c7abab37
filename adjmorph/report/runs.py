"""The tables of a fit's report that name runs and inputs."""

import numpy as np

from adjmorph.design.influence import influences
from adjmorph.report.markup import paragraph, subheading, table, with_band
from adjmorph.surrogate.fitted import Surrogate
from adjmorph.surrogate.records import ScalarValidation
from adjmorph.surrogate.scoring import Score, in_digits, per_cent

WORST_RUNS = 5
MOST_PARAMETERS = 8  # beside each run
RUNS = "Each was predicted by a model that had not seen it. A field's error is the root mean square over its nodes."
INFLUENCE = (
    "The share of each output's variance that an input causes, alone or together with others. These are rough, and "
    "take the inputs to vary apart from each other. The command study also maps where each matters."
)


def held_out_scores(model: Surrogate) -> dict[str, Score]:
    scores = {name: score for found in model.validation_ for name, score in found.scores.items()}
    return scores | {found.name: found.score for found in model.scalar_validation_}


def _parameters_of(model: Surrogate) -> tuple[list[str], dict[str, list[str]]]:
    """The names of the first few, and each run's values."""
    fitted = model.fitted_model()
    variables = fitted.training_variables
    varied = [name for name, (low, high) in variables.ranges.items() if low < high and name in fitted.number_names]
    names = [*model.categories_, *varied][:MOST_PARAMETERS]
    by_run = {}
    for run, design in zip(variables.samples, variables.known, strict=True):
        named = variables.named(design)
        by_run[run] = [one if isinstance(one := named[name], str) else in_digits(one, 4) for name in names]
    return names, by_run


def _of_field(score: Score) -> list[list[str]]:
    worst = sorted(score.samples, key=lambda run: -score.samples[run])[:WORST_RUNS]
    return [["Run", "Error, of its peak"], *([run, per_cent(score.samples[run], 2)] for run in worst)]


def _of_scalar(found: ScalarValidation) -> list[list[str]]:
    misses = np.subtract(found.predicted, found.true)
    rows = [
        [
            found.samples[k],
            in_digits(misses[k]),
            in_digits(found.true[k], 5),
            with_band(found.predicted[k], found.std[k]),
        ]
        for k in np.argsort(-np.abs(misses))[:WORST_RUNS]
    ]
    return [["Run", "Error", "True", "Predicted"], *rows]


def worst_runs(model: Surrogate) -> list[str]:
    tables = {name: _of_field(score) for found in model.validation_ for name, score in found.scores.items()}
    tables |= {found.name: _of_scalar(found) for found in model.scalar_validation_}
    if not tables:
        return []
    names, by_run = _parameters_of(model)
    parts = [paragraph(RUNS)]
    for output, (header, *rows) in tables.items():
        parts += [subheading(output), table(([*row, *by_run.get(row[0], [])] for row in rows), [*header, *names])]
    return parts


def influence_table(model: Surrogate) -> list[str]:
    """From the input that matters most on. Nothing, if there is only one."""
    shares = influences(model) if model.fitted_model().stored_variables else {}
    inputs = sorted(next(iter(shares.values()), ()), key=lambda one: -sum(own[one] for own in shares.values()))
    rows = [[one, *(f"{own[one]:.0%}" for own in shares.values())] for one in inputs]
    return [paragraph(INFLUENCE), table(rows, ["Input", *shares])] if len(inputs) > 1 else []

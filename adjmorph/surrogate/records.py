"""What a model keeps of its validation."""

from dataclasses import asdict, dataclass, field

import numpy as np

from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.scoring import Score, compare_scalar, summarise

SWITCHES = ("centre", "smooth", "edges", "whole", "slide_profiles")  # of the alignment; named where they are on


@dataclass(frozen=True)
class Choices:
    """A candidate in brief, under the names of `OMMGP`'s arguments. Those of the alignment mean nothing without it.

    What repeats a fit is its `Recipe`.
    """

    align: bool
    shape_modes: int
    normalise: bool
    field_modes: int
    modes: int = 1
    penalty_weight: float = 3.0
    centre: bool = True
    smooth: bool = True
    morphing_modes: int = 24
    edges: bool = False
    whole: bool = False
    predictive: bool = False
    slide_profiles: bool = False
    regions: int = 1
    network: bool = False

    def __str__(self) -> str:
        parts = ["no alignment"]
        if self.align:
            aim = "predictive" if self.predictive else f"r = {self.modes}"
            switches = [name.replace("_", " ") for name in SWITCHES if getattr(self, name)]
            parts = [aim, f"c₁ = {self.penalty_weight:g}", *switches, f"{self.morphing_modes} morphing modes"]
        normalise = ["normalise"] if self.normalise else []
        regions = [f"{self.regions} regions"] if self.regions > 1 else []
        counts = [
            f"{self.shape_modes} shape modes",
            "neural field" if self.network else f"{self.field_modes} field modes",
        ]
        return ", ".join([*parts, *normalise, *counts, *regions])


@dataclass(frozen=True)
class Validation:
    """How the fields of one morphing fared on training samples that were held out of alignment and regression alike.

    Attributes
    ----------
    choices
        The winning candidate.
    error
        The RRMSE that the model is expected to have on new runs: that on the held-out samples, less what it gains by
        having all. Over several fields, it is their root mean square.
    mmgp_error
        That of the model which the same fit gives without alignment.
    trials
        Every candidate that was tried, with its error on the samples that the search held out.
    held_out
        The names of the validation samples.
    held_out_runs
        The number of whole runs that they make up. It is zero if they are single samples: the error then says
        nothing about new runs.
    mean_error
        The RRMSE of the training samples' mean, which uses no parameter. Models of format 1 have None.
    strays
        The names of the samples that the others do not predict, the worst first.
    partners
        The other candidates that the model averages with the winner, each with its share. The winner has the rest.
    scores
        Each field's `Score` on the held-out samples. Models of formats 1 and 2 have none.
    cleaning_error
        The RRMSE of the samples themselves, once their meshes are cleaned: what no regression can make up for.
    twins
        Each scalar that equals a quantity of these fields in every sample; that quantity; and the root mean square
        error of the quantity, as the fields predict it for the held-out samples.
    """

    fields: tuple[str, ...]
    choices: Choices
    error: float
    mmgp_error: float
    trials: tuple[tuple[Choices, float], ...]
    held_out: tuple[str, ...]
    held_out_runs: int = 0
    mean_error: float | None = None
    strays: tuple[str, ...] = ()
    partners: tuple[tuple[Choices, float], ...] = ()
    scores: dict[str, Score] = field(default_factory=dict, hash=False)
    cleaning_error: float = 0.0
    twins: tuple[tuple[str, str, float], ...] = ()


def restore_validation(state: Stored) -> Validation:
    judged = {
        key: tuple((Choices(**choices), number) for choices, number in state[key]) for key in ("trials", "partners")
    }
    lists = {key: tuple(state[key]) for key in ("fields", "held_out", "strays")}
    lists["twins"] = tuple(map(tuple, state["twins"]))
    scores = {name: Score.restore(score) for name, score in state["scores"]}
    return Validation(**state | judged | lists | {"choices": Choices(**state["choices"]), "scores": scores})


def validation_state(validation: Validation) -> Stored:
    return asdict(validation) | {"scores": [(name, score.state()) for name, score in validation.scores.items()]}


@dataclass(frozen=True)
class ScalarValidation:
    """How a scalar fared on the training samples, each predicted by a regression that had not seen its run.

    Attributes
    ----------
    error
        The root mean square error that is expected on new runs, as in `Validation`, over the scalar's standard
        deviation. `score` has that of the held-out samples.
    shape_modes
        The number that were chosen as inputs.
    samples, true, predicted, std
        For each sample that was held out: its name, its value, and the prediction with its standard deviation.
    held_out_runs
        As in `Validation`.
    through
        The field, if the scalar is regressed through its `Peak`.
    """

    name: str
    error: float
    shape_modes: int
    samples: tuple[str, ...]
    true: tuple[float, ...]
    predicted: tuple[float, ...]
    std: tuple[float, ...]
    held_out_runs: int
    through: str | None = None

    @property
    def score(self) -> Score:
        spread = float(np.std(self.true))
        rows = zip(self.samples, self.true, self.predicted, self.std, strict=True)
        return summarise([compare_scalar(*row, spread) for row in rows])

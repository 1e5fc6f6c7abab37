"""O-MMGP: the parts that it is made of, and the fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from dataclasses import field as with_default
from functools import partial

import numpy as np
from sklearn.base import BaseEstimator

from adjmorph.alignment.inputs import SHAPE_TOLERANCE, Inputs
from adjmorph.alignment.result import Alignment
from adjmorph.alignment.settings import AlignSettings
from adjmorph.errors import InputError
from adjmorph.optimise.schedule import StageResult, halving_schedule
from adjmorph.regression.columns import Sites, check_regressor, regress
from adjmorph.regression.pod import POD
from adjmorph.regression.pod_regressor import PODRegressor, check_reduction
from adjmorph.regression.regressors import Committee, GaussianProcess
from adjmorph.runtime.requirements import require_firedrake
from adjmorph.runtime.spread import SpreadArray
from adjmorph.surrogate.align_step import AlignStep
from adjmorph.surrogate.aligner import AlignTask
from adjmorph.surrogate.amplitude import Level
from adjmorph.surrogate.assembly import Weighted
from adjmorph.surrogate.base_recipe import BaseRecipe
from adjmorph.surrogate.diagnostics import Trained
from adjmorph.surrogate.field_parts import FieldPart, by_region, fit_field
from adjmorph.surrogate.input_fields import InputFields
from adjmorph.surrogate.levels import Bounds, Datum
from adjmorph.surrogate.morphing_parts import MorphingPart, WholeMorphing, fit_morphing, predict_morphings, regressor_of
from adjmorph.surrogate.peak import Peak
from adjmorph.surrogate.predictor import Predictor
from adjmorph.surrogate.relevance import Relevance
from adjmorph.surrogate.scalars import UNBOUNDED, ScalarModel
from adjmorph.surrogate.training_data import FieldSamples, TrainingData

REGRESSION_SHARE = 0.8  # of the work that is left of a fit, for the progress line
# The paper's first c₁ = 0.1 in the units of its toy problem, and its first c₂ = 1 on the domain of its airfoils.
PAPERS_SCHEDULE = halving_schedule(penalty_weight=15.0, filter_length=0.14)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recipe(BaseRecipe):
    """One way to fit O-MMGP. `fit` uses exactly these parts, and chooses nothing.

    Attributes
    ----------
    shape
        Reduces the geometric morphings to the coordinates α, which are inputs beside the parameters μ: a `POD`, or any
        linear scikit-learn transformer.
    input_fields
        `InputFields`, whose POD coordinates are inputs too.
    scaling
        A `Relevance`; without one, the inputs are only standardised.
    alignment
        Finds the optimal morphings: an `AlignStep`, or several in turn; `AlignSettings`, for one step with J₁; an
        `Alignment` of the same samples that was made before; or None, which is MMGP.
    most_aligned
        Of more samples than this, the steps align only so many, which are spread over the inputs. All are then pulled
        back through predicted morphings.
    morphing
        Regresses the optimal morphings: a `PODRegressor`, or a `WholeMorphing`.
    pull_back
        Through which morphings the fields are pulled back: the ``"optimised"`` ones, or those that are ``"predicted"``
        for the same samples. The fields' regression then makes up for what that of the morphings misses.
    field
        Regresses each pulled-back field: a `PODRegressor`, which may be within `ByRegion`, or a `NeuralField`. Either
        may be `Normalised`.
    datum, bounds
        A `Datum`, without which fields are aligned and normalised about zero; and `Bounds`, for fields and scalars.
    scalar
        The scikit-learn regressor of each scalar, or a `Peak`.
    reference, error_bars
        The `ReferenceSettings`, with the geometric morphing; and by output, the weights of its sources of variance,
        as `select` finds them. Without these, an error bar is the regressions' own, and may be far too narrow.
    """

    shape: BaseEstimator = with_default(default_factory=partial(POD, tolerance=SHAPE_TOLERANCE))
    input_fields: InputFields | None = None
    scaling: Relevance | None = None
    alignment: AlignStep | Sequence[AlignStep] | AlignSettings | Alignment | None = None
    most_aligned: int | None = None
    morphing: MorphingPart = with_default(default_factory=partial(PODRegressor, modes=24))
    pull_back: str = "optimised"
    field: FieldPart = with_default(default_factory=partial(PODRegressor, modes=64))
    datum: Datum | None = None
    bounds: Bounds | None = None
    scalar: BaseEstimator | Peak = with_default(default_factory=Committee)

    @classmethod
    def mmgp(cls, *, shape_modes: int = 12, field_modes: int = 32) -> "Recipe":
        """Mesh-morphing Gaussian process regression, which has only the geometric morphings: the paper's baseline."""
        return cls(
            shape=POD(shape_modes, centre=False),
            field=_papers_regressor(field_modes),
            scalar=GaussianProcess(),
        )

    @classmethod
    def paper(
        cls, *, modes: int = 1, shape_modes: int = 12, morphing_modes: int = 32, field_modes: int = 32
    ) -> "Recipe":
        """The paper's O-MMGP, for r = `modes`: gradient ascent on J_r, until a cell would invert. Needs Firedrake."""
        require_firedrake("the paper's recipe")
        from adjmorph.functional.penalties import linear_elastic
        from adjmorph.optimise.fixed_step import FixedStep

        settings = AlignSettings(FixedStep(until_inversion=True), PAPERS_SCHEDULE, linear_elastic, min_jacobian=0)
        baseline = cls.mmgp(shape_modes=shape_modes, field_modes=field_modes)
        alignment = AlignStep(modes=modes, settings=settings)
        return replace(baseline, alignment=alignment, morphing=_papers_regressor(morphing_modes))

    def fit_fields(self, samples: FieldSamples) -> Trained:
        """The training phase, on samples whose geometric morphings are known."""
        data = samples.data
        datums = self.datums(samples)
        bounds = {name: self.bounds.of_field(samples, name) for name in samples.fields} if self.bounds else {}
        # 1. The inputs are the parameters μ and the coordinates α of the geometric morphings.
        inputs = self.inputs(data)
        rows = inputs(data.table.parameters, data.table.shapes)
        local = None
        if self.input_fields and self.input_fields.local:
            local, samples = samples.with_local_action(self.input_fields, rows)
        relevance = self.scaling.factors(samples, rows, datums) if self.scaling else np.ones(rows.shape[1])

        # 2. The optimal morphings φ_opt.
        aligned = samples.at_most(self.most_aligned, rows * relevance) if self.steps and self.most_aligned else samples
        morphings, stages = self._align(aligned, rows * relevance, datums)

        with data.progress.phase("regression", share=REGRESSION_SHARE):
            # 3. Their POD coordinates β, regressed on the inputs.
            morphing_model = None
            if morphings is not None:
                morphing_model = fit_morphing(self.morphing, morphings, aligned, rows, relevance)
                if self.pull_back == "predicted" or aligned is not samples:
                    morphings = predict_morphings(morphing_model, samples, rows)

            # 4. The fields u∘φ_geo∘φ_opt, and their POD coordinates γ, regressed on the inputs.
            pulled = samples.unaligned if morphings is None else samples.pull_back(morphings)
            fit = partial(
                fit_field,
                self.field,
                sites=samples.sites(rows),
                inputs=inputs,
                relevance=relevance,
                data=data,
            )
            field_models = {name: fit(values, datums[name]) for name, values in pulled.items()}
        field_models |= {name: replace(field_models[name], bounds=own) for name, own in bounds.items()}
        return Trained(Predictor(inputs, morphing_model, field_models, local), samples, morphings, pulled, stages)

    def fit_scalar(self, data: TrainingData, name: str, used: np.ndarray) -> ScalarModel:
        """On the samples that are marked in `used`."""
        inputs = self.inputs(data)
        sites = Sites(inputs(data.table.parameters, data.table.shapes)[used], data.runs[used])
        values = data.scalars[name][used]
        fit = (
            partial(self.scalar.regress, data, used) if isinstance(self.scalar, Peak) else partial(regress, self.scalar)
        )
        regression = fit(sites, (values - values.mean())[:, None])
        bounds = self.bounds.of_scalar(values, data.family.parameters[used]) if self.bounds else UNBOUNDED
        return ScalarModel(inputs, float(values.mean()), float(values.std()), regression, bounds)

    def datums(self, samples: FieldSamples) -> Mapping[str, Level]:
        return self.datum.of(samples) if self.datum else dict.fromkeys(samples.fields, 0.0)

    def inputs(self, data: TrainingData) -> Inputs:
        inputs = data.table.inputs(self.shape, data.bases.inputs_of(self.input_fields))
        data.table.check_inputs(len(inputs.kept))
        return inputs

    def _align(
        self, samples: FieldSamples, rows: np.ndarray, datums: Mapping[str, Level]
    ) -> tuple[SpreadArray | None, tuple[StageResult, ...]]:
        """φ_opt at the coarse nodes, and the stages that led there."""
        data = samples.data
        if isinstance(self.alignment, Alignment):
            nodes = self.alignment.optimal_nodes(data.family, data.composer.coarse)
            return samples.members.array(nodes), self.alignment.stages
        if not self.steps:
            return None, ()
        # The fine mesh has the central sample's thin cells, which serve only where that sample's wake lies.
        still = data.family.central_number if data.composer.layers else None
        inputs_from = self.shape, self.scaling, *filter(None, [self.input_fields])
        task = AlignTask(self.steps, samples.fields, samples.used, rows, data.runs, inputs_from, still, datums)
        stages = data.aligner.stages(task)
        return samples.members.array(stages[-1].nodes), tuple(stage.result for stage in stages)

    @property
    def steps(self) -> tuple[AlignStep, ...]:
        """Those that are still to run."""
        if self.alignment is None or isinstance(self.alignment, Alignment):
            return ()
        if isinstance(self.alignment, AlignSettings):
            return (AlignStep(settings=self.alignment),)
        return tuple(self.alignment) if isinstance(self.alignment, Sequence) else (self.alignment,)

    def members(self, outputs: Sequence[str]) -> list[Weighted]:
        return [Weighted(1.0, self)]

    def check_for(self, data: TrainingData, fields: Sequence[str]) -> None:
        if self.alignment is not None and isinstance(self.morphing, WholeMorphing):
            data.check_whole_morphing()
        data.check_rank(fields, max((step.modes for step in self.steps), default=1))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_reduction(self.shape)
        regressor_of(self.morphing).check()
        by_region(self.field)
        if not isinstance(self.scalar, Peak):
            check_regressor(self.scalar)
        for name, kind in {"input_fields": InputFields, "scaling": Relevance, "datum": Datum, "bounds": Bounds}.items():
            if not isinstance(getattr(self, name), kind | None):
                raise InputError(f"{name} must be {kind.__name__} or None, not {getattr(self, name)!r}")
        if not all(isinstance(step, AlignStep) for step in self.steps):
            raise InputError(f"alignment must be AlignSteps, AlignSettings, an Alignment or None: {self.alignment!r}")
        if not (
            self.most_aligned is None or (isinstance(self.most_aligned, int | np.integer) and self.most_aligned > 2)
        ):
            raise InputError(f"most_aligned must be None or a whole number from 3, not {self.most_aligned!r}")
        if self.pull_back not in ("optimised", "predicted"):
            raise InputError(f"pull_back must be 'optimised' or 'predicted', not {self.pull_back!r}")


def _papers_regressor(modes: int) -> PODRegressor:
    return PODRegressor(modes, GaussianProcess(), reduction=POD(centre=False))

"""What a model predicts, from what, and how well: all that someone who was sent its file needs to use it."""

from dataclasses import dataclass

from adjmorph.surrogate.model import Model
from adjmorph.surrogate.overall import overall_validations
from adjmorph.surrogate.records import ScalarValidation, Validation


@dataclass(frozen=True)
class Input:
    """A ``"parameter"``, or a free coordinate of the ``"shape"``, with its range in training. It may stay `whole`."""

    name: str
    kind: str
    low: float
    high: float
    whole: bool = False


@dataclass(frozen=True)
class Output:
    """A ``"field"`` with its validated RRMSE, or a ``"scalar"`` with its validated error over its spread.

    Fields that share a morphing have one error together, and name each other in `validated_with`. A recipe that
    was only fitted has no error.
    """

    name: str
    kind: str
    error: float | None
    on_new_runs: bool
    validated_with: list[str]


@dataclass(frozen=True)
class Overview:
    """The names are the keys of ``inspect MODEL --json``. The oldest models count their `samples` without naming them.

    The errors were measured when the model had `validated_sample_count` samples.
    """

    version: str
    dimension: int
    boundary: str | None
    uses_shape: bool
    inputs: list[Input]
    input_fields: list[str]
    categories: dict[str, tuple[str, ...]]
    outputs: list[Output]
    sample_count: int
    samples: list[str]
    validated_sample_count: int
    left_out: dict[str, str]
    own_topologies: list[str]
    placement: str


def _inputs(model: Model) -> list[Input]:
    names = model.parameter_names
    lows, highs = model.inputs[0].bounds[:, : len(names)].tolist()
    are_whole = model.stored_variables.is_whole.tolist() if model.stored_variables else [False] * len(names)
    rows = zip(names, lows, highs, are_whole, strict=True)
    parameters = {name: Input(name, "parameter", *row) for name, *row in rows if name in model.number_names}
    in_table_order = dict.fromkeys([*model.columns, *names])
    ranges = model.stored_variables.ranges if model.stored_variables else {}
    shapes = [Input(name, "shape", *ends) for name, ends in ranges.items() if name not in parameters]
    return [*(parameters[name] for name in in_table_order if name in parameters), *shapes]


def _output(name: str, kind: str, validation: Validation | ScalarValidation | None, others: list[str]) -> Output:
    if validation is None:
        return Output(name, kind, error=None, on_new_runs=False, validated_with=[])
    return Output(name, kind, validation.error, validation.held_out_runs > 0, others)


def _outputs(model: Model) -> list[Output]:
    outputs, validations = [], overall_validations(model)
    for number, group in enumerate(model.groups):
        validation = validations[number] if validations else None
        for name in group:
            outputs.append(_output(name, "field", validation, [other for other in group if other != name]))
    return outputs + [_output(name, "scalar", scalar.validation, []) for name, scalar in model.scalars.items()]


def _regressed_count(model: Model) -> int:
    fields = [field for mixture in model.mixtures for field in mixture.lead.fields.values()]
    return max(len(expansion.regression.outputs) for field in fields for expansion in field.expansions)


def overview_of(model: Model) -> Overview:
    samples = model.stored_variables.samples if model.stored_variables else []
    count, outputs = len(samples) or _regressed_count(model), _outputs(model)
    placing = model.geometry.placing
    return Overview(
        version=model.made_by,
        dimension=model.fine.dimension,
        boundary=model.cut_from,
        uses_shape=model.geometry.is_envelope or any(inputs.sees_shape for inputs in model.inputs),
        inputs=_inputs(model),
        input_fields=model.bases.needed,
        categories=dict(model.categories),
        outputs=outputs,
        sample_count=count,
        samples=samples,
        validated_sample_count=len(model.validated_on) or count * any(one.error is not None for one in outputs),
        left_out=model.left_out,
        own_topologies=list(model.by_topology),
        placement="alike" if placing is None else "mirrored" if placing.may_mirror else "turned",
    )

"""The schemas of an alignment's file, and of a checkpoint's files."""

from adjmorph.geometry.schema import AXES, geometry, mesh, migrate_geometry
from adjmorph.runtime.schema import Count, Each, Floats, Name, Number, Schema, Stored, maybe, with_optional

NUMBERS = Each(Number())


def _field(values: Stored) -> Schema:
    components = [None] if getattr(values, "ndim", 0) > 2 else []
    return Floats("samples", "fine nodes", *components)


STAGE_RESULT = with_optional(
    dict.fromkeys(("penalty_weight", "filter_length", "min_jacobian", "seconds"), Number())
    | {"residuals": Each(Number(), least=1), "evaluations": Count(), "reason": str},
    objectives=NUMBERS,
)
STAGE = dict.fromkeys(("penalty_weight", "filter_length", "iterations", "tolerance", "enough"), Number(0, float("inf")))
FIELDS = {"fields": "field"}
TARGET = {
    "weights": Each((Name("field"), Number(0)), totals=FIELDS),
    "modes": Count(1),
    "centre": object,
    "normalise": object,
    "objective": None,
}
ALIGNMENT = {
    "names": Each(str, length="samples", least=1),
    "reference": {
        "geometry": geometry,
        "frame": {"axes": AXES, "origin": Floats(3)},
        "coarse": tuple(mesh("coarse").values()),
        "fine": tuple(mesh("fine").values()),
        "target": with_optional(TARGET, edges=object),
        "settings": {
            **dict.fromkeys(("optimiser", "penalty", "metric")),
            "schedule": Each(STAGE | {"relative": object}),
            "min_jacobian": Number(0, 1),
            "slide": lambda slide: str if isinstance(slide, str) else Each(str),
            "hold": Each(str),
        },
        "modes": {
            "values": Floats(None, "fine nodes", None),
            "scales": Each(
                (Name("field"), lambda mean: Number() if isinstance(mean, float) else Floats(None), Number(0)),
                totals=FIELDS,
            ),
        },
    },
    "displacements": Floats("samples", "fine nodes", "space"),
    "fields": Each((Name("field"), _field), totals=FIELDS),
    "min_jacobian": Number(),
    "seconds": dict,
    "excerpt": {
        "field": str,
        "examples": Each(
            {
                "name": str,
                "before": Floats("fine nodes", None),
                "after": Floats("fine nodes", None),
                "morphing": Floats("coarse nodes", "space"),
            },
            least=1,
        ),
        "modes": Floats(None, "fine nodes", None),
        "eigenvalues_before": Floats(None),
        "eigenvalues": Floats(None),
        "stages": Each(STAGE_RESULT),
    },
}

NODES = Floats("samples", "coarse nodes", "space")
RUNNING_STAGE = with_optional(
    {
        "bases": NODES,
        "point": Floats(None, None),
        "memory": dict,
        "values": NUMBERS,
        "evaluations": Count(),
        "residuals": NUMBERS,
        "seconds": Number(),
    },
    objectives=NUMBERS,
)
JOURNAL = with_optional(
    {"generation": Count(), "state": {"finished": Each((STAGE_RESULT, NODES)), "running": maybe(RUNNING_STAGE)}},
    readings=dict,
)


ARGUMENTS = "functions' arguments"
CHECKPOINT_INDEX = with_optional(
    {"data": str, "settings": str, "number of ranks": Count(1), **mesh("coarse"), "version": Count(1)},
    **{ARGUMENTS: str},
)


def migrate(alignment: Stored, version: int) -> None:
    migrate_geometry(alignment["reference"]["geometry"])

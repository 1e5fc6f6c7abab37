"""The schema of a `Geometry` in a model or an alignment. It fixes the sizes "space", "corners" and "central nodes"."""

import re

import numpy as np

from adjmorph.data.cleaning.keeps import NOTHING
from adjmorph.geometry.matching.registered.guides import FACES
from adjmorph.geometry.morphing import MAX_INCREMENTS
from adjmorph.runtime.schema import (
    All,
    Count,
    Each,
    Floats,
    Holds,
    Indices,
    Number,
    Rule,
    Schema,
    Sizes,
    Stored,
    entry,
    maybe,
)

LAYOUT = re.compile("(axial )?(([xyz] ?)*|([xyz]{2} ?)*)")
MOST_STEPS = 1000  # of a level of the registration: far more than any release has used

# The space and the corners of a cell that each matching is for.
MESHES = {
    "creased": {(2, 2), (3, 3), (3, 4)},
    "ends": {(1, 2)},
    "envelope": {(2, 3), (3, 4)},
    "outline": {(2, 3)},
    "registered": {(2, 2), (3, 3), (3, 4)},
    "shell": {(3, 4)},
}

AXES = All(
    Each(Count(most=2), length="space"),
    Holds(lambda axes, _: len(set(axes)) == len(axes), "names an axis twice"),
)


def mesh(name: str) -> dict[str, Schema]:
    """Of the reference domain. It fixes the size "NAME nodes"."""
    nodes = f"{name} nodes"
    has_cells = Holds(lambda cells, _: len(cells), "is empty")
    return {"points": Floats(nodes, "space"), "cells": All(Indices(None, "corners", below=nodes), has_cells)}


def tags(nodes: str) -> Schema:
    def nodes_or_faces(tag: Stored) -> Schema:
        return Indices(None, None, below=nodes) if getattr(tag, "ndim", 1) == 2 else Indices(None, below=nodes)

    return Each((str, nodes_or_faces))


def shape_size(sizes: Sizes) -> int:
    """That of a `Mapped.shape`."""
    return sizes["probes"] * sizes["space"]


class _EndsAsProbes(Rule):
    """A line's probes are not stored: they are the nodes that only one of its cells has."""

    def check(self, value: Stored, sizes: Sizes) -> None:
        sizes["probes"] = int(np.count_nonzero(np.bincount(value.ravel()) == 1))


class _CornersAsProbes(Rule):
    """Nor are those of an envelope: they are its lowest and its highest corner."""

    def check(self, value: Stored, sizes: Sizes) -> None:
        sizes["probes"] = 2


CONTOUR = All(
    {
        "points": Floats("points of the loop", 2),
        "nodes": Indices(None, below="central nodes"),
        "marks": Each((Count(below="points of the loop"), str)),
        "tags": Each(str),
        "corners": Indices(None, below="points of the loop"),
        "probes": Indices("own probes", below="points of the loop"),
        "tooth": Number(0),
        "fixed": bool,
    },
    Holds(lambda loop, _: len(loop["nodes"]) == (0 if loop["tooth"] else len(loop["points"])), "has other nodes"),
)
ARE_SIMPLICES = Holds(lambda items, sizes: 0 < items.shape[1] <= sizes["space"], "are no simplices")
GUIDE = (
    str,
    All(Indices("items", None, below="sheet nodes"), ARE_SIMPLICES),
    Floats("items"),
    Indices("items", None, below="facets"),
)
SHEET = {
    "points": Floats("sheet nodes", "space"),
    "cells": Indices("facets", "space", below="sheet nodes"),
    "nodes": Indices("sheet nodes", below="central nodes"),
    "tags": tags("sheet nodes"),
    "is_loose": bool,
    "guides": All(Each(GUIDE, least=1), Holds(lambda guides, _: guides[0][0] == FACES, "lacks the facets")),
    "probes": Indices("own probes", below="sheet nodes"),
}


PLACING = {
    **mesh("typical"),
    "tags": tags("typical nodes"),
    "may_mirror": bool,
    "layouts": Each((str, All(str, Holds(lambda layout, _: LAYOUT.fullmatch(layout), "is no order of components")))),
}


def _level(level: Stored) -> Schema:
    """The parts after the fourth have defaults."""
    parts = (Count(1), Count(1, MOST_STEPS), Count(1), Number(np.finfo(float).eps, 1), Number(1, 2))
    parts_since = (Number(0), bool, Number(0))
    return (*parts, *parts_since)[: max(4, len(level)) if isinstance(level, list) else None]


REGISTERED = {"sheets": Each(SHEET, least=1, totals={"probes": "own probes"}), "levels": Each(_level, least=1)}
TEMPLATES = {
    "creased": REGISTERED,
    "ends": None,
    "envelope": All(None, _CornersAsProbes()),
    "outline": Each(CONTOUR, least=1, totals={"probes": "own probes"}),
    "registered": REGISTERED,
    "shell": {"probe_nodes": Indices("probes", below="central nodes")},
}


def _with_matching(matching: str) -> Schema:
    is_for_mesh = Holds(lambda _, sizes: (sizes["space"], sizes["corners"]) in MESHES[matching], "is for other meshes")
    moves = Floats("extension modes", lambda sizes: sizes["central nodes"] * sizes["space"])
    central = mesh("central")
    if matching == "ends":
        central["cells"] = All(central["cells"], _EndsAsProbes())
    parts = {
        **central,
        "tags": tags("central nodes"),
        "matching": set(TEMPLATES),
        "template": All(is_for_mesh, TEMPLATES[matching]),
        "method": {"rbf", "shared"} if matching == "ends" else {"rbf", "shared", "elasticity"},
        "increments": Count(1, MAX_INCREMENTS),
        "extension": maybe((Floats(shape_size, "extension modes"), moves)),
        "keeps": {name: type(none) for name, none in NOTHING._asdict().items()},
        "periods": Each((Floats("space", "space"), Floats("space")), length="periods"),
        "turnings": Each((str, Each(Floats("components", "components"), length="periods"))),
        "is_exactly_periodic": bool,
        "placing": maybe(PLACING),
    }
    return All(parts, Holds(lambda state, _: state["method"] != "shared" or state["extension"], "lacks its extension"))


def migrate_geometry(state: Stored) -> None:
    """The first files do not name the matching, since each kind of mesh had just one; and their meshes keep nothing."""
    state.setdefault("matching", "outline" if isinstance(state["template"], list) else "shell")
    state.setdefault("keeps", NOTHING._asdict())
    state |= {"periods": [], "turnings": [], "is_exactly_periodic": False, "placing": None} | state


def geometry(state: Stored) -> Schema:
    matching = entry(state, "matching")
    return _with_matching(matching if isinstance(matching, str) and matching in TEMPLATES else "outline")

"""What the page shows of a model, and from where."""

import numpy as np
from matplotlib import colormaps

from adjmorph.report.drawing import Slice, scalar, slice_for
from adjmorph.report.skins import is_of_body
from adjmorph.runtime.schema import Stored
from adjmorph.surrogate.designs import setting_at
from adjmorph.surrogate.model import Model, Setting
from adjmorph.surrogate.quantities import AXES

ROOM = 0.02  # of the domain's size, round it


def _readings(model: Model) -> list[Stored]:
    """Each field; or a vector's length, and then each of its components."""
    readings: list[Stored] = []
    for name, width in model.grammar.widths.items():
        labels = [(0, name)] if width == 1 else [(None, f"|{name}|"), *((k, f"{name}[{k}]") for k in range(width))]
        readings += [{"label": label, "field": name, "width": width, "component": k} for k, label in labels]
    return readings


def _colours(name: str) -> list[list[int]]:
    return colormaps[name](np.arange(colormaps[name].N), bytes=True)[:, :3].tolist()


def _first_cut(model: Model, middle: Setting, is_body: np.ndarray) -> Slice | None:
    """Lengthwise through any body, which it then does not hide. Else through where the first field varies."""
    mesh, field = middle.mapped.original, next(iter(model.on_cells), None)
    if is_body.any():
        axis = int(np.argsort(np.ptp(mesh.points, axis=0))[1])
        return Slice(axis, float(mesh.points[mesh.boundary.facets[is_body], axis].mean()))
    return slice_for(mesh, scalar(model.estimates(field, middle, std=False).values)) if field else None


def _of_solid(model: Model, extent: np.ndarray) -> Stored:
    middle = setting_at(model, model.variables.middle)
    is_body = is_of_body(middle.mapped.original)
    view: Stored = {"isBody": is_body if is_body.any() else None}
    if plane := _first_cut(model, middle, is_body):
        low, high = extent[plane.axis]
        view["cut"] = {"axis": plane.axis, "share": (plane.position - low) / (high - low)}
    return view


def view_of(model: Model, settings: list[Setting]) -> Stored:
    """The picture has room for the meshes of these `settings`."""
    points = np.vstack([mesh.points for one in settings for mesh in (one.mapped.original, one.mapped.mesh)])
    room = ROOM * model.fine.diameter
    extent = np.column_stack([points.min(axis=0) - room, points.max(axis=0) + room])
    return {
        "readings": _readings(model),
        "axes": [AXES[axis] for axis in model.axes],
        "extent": extent.tolist(),
        "fieldColours": _colours("viridis"),
        "errorColours": _colours("magma"),
        **(_of_solid(model, extent) if model.fine.dimension == 3 else {}),
    }

"""Reading an OpenFOAM case as its solver left it, given by its folder or by a ``.foam`` file in that."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.openfoam.dictionaries import NeedsOpenFOAM
from adjmorph.io.formats.openfoam.domains import Domain, read_domain
from adjmorph.io.formats.openfoam.fields import Field, OtherClass, OtherMesh, read_field
from adjmorph.io.formats.openfoam.files import Piece, is_foam_file
from adjmorph.io.formats.openfoam.folders import CONSTANT, State, region_refusal, regions, states
from adjmorph.io.formats.openfoam.interpolation import Interpolation

SPARE_COPY = re.compile(r"\..*|.*(~|\.orig|\.org|\.bak|\.old|\.save|\.template)")  # an editor's or a user's
STEP_BEFORE = "_0"  # ends the name of a field's earlier values, which are saved for a restart
# The fluxes through faces that solvers save for a restart, perhaps with the name of a phase.
FLUX = re.compile(r"(phi|meshPhi|rhoPhi|alphaPhi\d*|alphaRhoPhi|Uf|rhoUf)(\..+)?")
UNSOLVED = "has no time after 0, so its fields are initial conditions, unless a solver wrote over them"


def times(path: Path) -> list[float]:
    saved = states(_case(path))
    return [state.time for state in saved] if len(saved) > 1 else []


def read(path: Path, step: int = -1) -> Contents:
    """A field in cells is also given at the nodes, with its boundary values."""
    saved = states(_case(path))
    state = saved[step]
    names = _field_names(state)
    other_regions = regions(state.pieces[0].folder)
    folder = state.pieces[0].folder / state.name
    # Splitting a mesh into regions leaves the whole one behind, on which nothing is then solved.
    if state.name != CONSTANT and not names and any((folder / region).is_dir() for region in other_regions):
        raise region_refusal(other_regions)

    domain = read_domain(state)
    fields, notices = _read_fields(state, names, domain)
    if fields and saved[-1].time == 0:
        notices.append(UNSOLVED)
    in_cells = {name: field for name, field in fields.items() if not field.is_on_nodes}
    at_nodes: dict[str, np.ndarray] = {name: field.inside for name, field in fields.items() if field.is_on_nodes}
    if in_cells:
        interpolate = Interpolation(domain)
        at_nodes |= {name: interpolate(field.inside, field.on_patches) for name, field in in_cells.items()}

    clouds = [cloud.name for piece in state.pieces for cloud in piece.folder.glob(f"{state.name}/lagrangian/*")]
    notices += left_out("cloud", sorted(clouds), "Lagrangian particles are no field on the mesh")
    notices += left_out("region", other_regions, "only the default mesh is read")
    cell_fields = {name: field.inside for name, field in in_cells.items()}
    return Contents(domain.points, domain.cells, at_nodes, cell_fields, domain.tags(), notices=tuple(notices))


def _case(path: Path) -> Path:
    return path if path.is_dir() else path.parent


def _field_names(state: State) -> list[str]:
    if state.name == CONSTANT:
        return []
    by_piece = [_names_in(piece, state.name) for piece in state.pieces]
    return sorted(set().union(*by_piece))


def _names_in(piece: Piece, time: str) -> set[str]:
    folder = piece.folder / time
    if not folder.is_dir():
        raise InputError(f"its part {folder} is missing, though other processors have saved that time")
    names = {path: path.name.removesuffix(".gz") for path in folder.iterdir() if path.is_file()}
    wanted = {path: name for path, name in names.items() if not _is_bookkeeping(name, set(names.values()))}
    return {name for path, name in wanted.items() if is_foam_file(path)}


def _is_bookkeeping(name: str, beside: set[str]) -> bool:
    is_step_before = name.endswith(STEP_BEFORE) and name.removesuffix(STEP_BEFORE) in beside
    return is_step_before or SPARE_COPY.fullmatch(name) is not None


def _read_fields(state: State, names: list[str], domain: Domain) -> tuple[dict[str, Field], list[str]]:
    """The fields that can be read, and notices of the others."""
    fields = {}
    by_reason = defaultdict(list)
    for name in names:
        try:
            fields[name] = read_field(state.pieces, f"{state.name}/{name}", domain)
        except OtherClass as error:
            if "Field" in str(error) and not FLUX.fullmatch(name):
                by_reason["not on cells or nodes"].append(name)
        except OtherMesh:
            by_reason["saved for a mesh of another size"].append(name)
        except NeedsOpenFOAM as error:
            by_reason[f"only OpenFOAM can work out {error}"].append(name)
    return fields, [notice for reason, own in by_reason.items() for notice in left_out("field", own, reason)]

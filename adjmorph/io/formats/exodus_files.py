"""Reading Exodus II: one file, the pieces of a decomposed run, or the files of a run whose mesh changes.

VTK's readers give zeros for what a truncated file lacks.
"""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adjmorph.data.limits import check_size
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.exodus.netcdf import is_netcdf, variables_of
from adjmorph.io.formats.exodus.states import NODE_SET, UNWRITTEN, state_of, with_vectors
from adjmorph.io.formats.joining import Part, joined
from adjmorph.io.formats.shared.other_files import files_beside
from adjmorph.mesh.tags import united

OWN_ENDINGS = (".exo", ".ex2", ".exii")  # no other program uses these
# out.e-s002.4.0 is the first of four pieces of a run's second mesh.
NAME = re.compile(r"(?P<run>.+?)(?:-s\.?(?P<mesh>\d+))?(?:\.(?P<pieces>\d+)\.(?P<piece>\d+))?", re.DOTALL)


class Step(NamedTuple):
    """A time, the file or first piece that has it, and its number there."""

    time: float
    path: Path
    number: int


def recognises(path: Path) -> bool:
    return path.suffix.lower() in OWN_ENDINGS or is_netcdf(path)


def read(path: Path, step: int = -1) -> Contents:
    steps = _steps(path)
    return _read(steps[step].path, steps[step].number) if steps else _read(path, None)


def times(path: Path) -> list[float]:
    steps = _steps(path)
    return [step.time for step in steps] if len(steps) > 1 else []


def parts(path: Path) -> list[Path]:
    """The later meshes and other pieces of a run's first file; of a file joined from pieces, also those."""
    own = _name(path)
    if own["mesh"] or int(own["piece"] or 0):
        return []
    return [file for file in _of_run(path) if file != path and own["pieces"] in (None, _name(file)["pieces"])]


def _name(path: Path) -> re.Match[str]:
    match = NAME.fullmatch(path.name)
    assert match, "any name is at least that of a run"
    return match


def _of_run(path: Path) -> list[Path]:
    run = _name(path)["run"]
    return [file for file in files_beside(path, run) if _name(file)["run"] == run]


def _meshes(path: Path) -> list[Path]:
    """The file, and if it is a run's first, those that go on from it."""
    own = _name(path)
    if own["mesh"]:
        return [path]
    names = {file: _name(file) for file in _of_run(path)}
    later = [
        (int(name["mesh"]), file)
        for file, name in names.items()
        if name["mesh"] and name.group("pieces", "piece") == own.group("pieces", "piece")
    ]
    return [path, *(file for _, file in sorted(later))]


def _pieces(path: Path) -> list[Path]:
    own = _name(path)
    if not own["pieces"]:
        return [path]
    pieces = []
    for number in range(int(own["pieces"])):
        pieces.append(path.with_suffix(f".{number:0{len(own['piece'])}d}"))
        if not pieces[-1].exists():
            raise InputError(f"is one of {own['pieces']} pieces, of which {pieces[-1].name} is missing")
    return pieces


def _steps(path: Path) -> list[Step]:
    steps: list[Step] = []
    for file in _meshes(path):
        with variables_of(file) as database:
            own = database["time_whole"].values().tolist() if "time_whole" in database else []
        if own:
            # A restart goes over some times again.
            steps = [step for step in steps if step.time < own[0]]
            steps += [Step(time, file, number) for number, time in enumerate(own) if time != float(UNWRITTEN)]
    return steps


def _read(path: Path, step: int | None) -> Contents:
    pieces, node_ids = [], []
    coverage: dict[str, dict[str, bool]] = defaultdict(dict)
    for file in _pieces(path):
        with variables_of(file) as database:
            if "coordx" not in database and "coord" not in database:
                continue
            state, own_coverage = state_of(database, step)
            for name, by_block in own_coverage.items():
                coverage[name].update(by_block)
            if len(state.cells):
                pieces.append(Part(file.name, state))
                if "node_num_map" in database:
                    node_ids.append(database["node_num_map"].values())
        check_size(sum(len(own.points) for _, own in pieces), sum(len(own.cells) for _, own in pieces))
    whole = _with_partial_fields(joined(pieces), coverage)
    if len(pieces) > 1 and sum(map(len, node_ids)) == len(whole.points):
        whole = _with_each_node_once(whole, np.concatenate(node_ids))
    return replace(
        whole,
        fields=with_vectors(whole.fields),
        cell_fields=with_vectors(whole.cell_fields),
        tags=_tags(whole),
        scalars=pieces[0].contents.scalars,  # every piece has them all
    )


def _with_partial_fields(whole: Contents, coverage: dict[str, dict[str, bool]]) -> Contents:
    """With a notice of the blocks that hold zeros for want of a variable, and without those that no block has."""
    fields = {name: values for name, values in whole.cell_fields.items() if any(coverage[name].values())}
    by_blocks = defaultdict(list)
    for name in fields:
        lacking = [repr(block) for block, is_defined in coverage[name].items() if not is_defined]
        if lacking:
            by_blocks[", ".join(lacking)].append(repr(name))
    notices = [
        f"has no values of {', '.join(names)} in the element blocks {blocks}, which are given 0"
        for blocks, names in by_blocks.items()
    ]
    nowhere = [name for name in whole.cell_fields if name not in fields]
    notices += left_out("field", nowhere, "no block of the mesh's dimension has values")
    return replace(whole, cell_fields=fields).with_notices(*notices)


def _with_each_node_once(whole: Contents, ids: np.ndarray) -> Contents:
    """With the nodes of the undivided mesh, in its order, unless each piece has numbered its own."""
    _, firsts, numbers = np.unique(ids, return_index=True, return_inverse=True)
    points = whole.points[firsts]
    if not np.array_equal(points[numbers], whole.points):
        return whole
    return replace(
        whole,
        points=points,
        cells=whole.cells.renumbered(numbers),
        fields={name: values[firsts] for name, values in whole.fields.items()},
        tags={name: united([numbers[nodes]]) for name, nodes in whole.tags.items()},
    )


def _tags(whole: Contents) -> dict[str, np.ndarray]:
    """With each node set under its own name, unless a side set with other nodes has that."""
    tags = {}
    for name, nodes in whole.tags.items():
        plain = name.removeprefix(NODE_SET)
        is_free = np.array_equal(np.unique(whole.tags.get(plain, nodes)), np.unique(nodes))
        tags[plain if is_free else name] = whole.tags.get(plain, nodes) if is_free else nodes
    return tags

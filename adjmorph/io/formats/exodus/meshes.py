"""The nodes, element blocks and sets of one Exodus database."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from adjmorph.data.cell_kinds import KINDS
from adjmorph.data.cells import Cells, Faces, Runs
from adjmorph.data.limits import check_size
from adjmorph.io.formats.exodus.elements import Block, are_numbered_as_shells, cells_of, kind_of, side_nodes
from adjmorph.io.formats.exodus.netcdf import Variable
from adjmorph.io.formats.shared.numbering import from_one
from adjmorph.mesh.tags import united

Database: TypeAlias = Mapping[str, Variable]

CONNECTIVITY = re.compile(r"connect\d+")
MOST_SIDES = 2**31  # a polyhedron may have any number


class Sides(NamedTuple):
    """Elements and one side of each, counted from 0."""

    elements: np.ndarray
    sides: np.ndarray


def points_of(database: Database) -> np.ndarray:
    columns = [database[name] for name in ("coordx", "coordy", "coordz") if name in database]
    node_count = (columns[0] if columns else database["coord"]).shape[-1]
    tables = [own for name, own in database.items() if CONNECTIVITY.fullmatch(name) and len(own.shape) == 2]
    check_size(node_count, sum(table.shape[0] for table in tables))
    return np.column_stack([column.values() for column in columns] or list(database["coord"].values()))


def _listed(database: Database, prefix: str, unnamed: str = "{}") -> Iterator[tuple[int, str]]:
    """Each block or set of a kind: the number in the names of its variables, and its name or else its id."""
    ids = database[f"{prefix}_prop1"].values().tolist() if f"{prefix}_prop1" in database else []
    names = database[f"{prefix}_names"].names() if f"{prefix}_names" in database else [""] * len(ids)
    for index, (own_id, name) in enumerate(zip(ids, names, strict=True)):
        yield index + 1, name or unnamed.format(own_id)


def _runs(database: Database, sizes_name: str, numbers_name: str, count: int) -> Runs:
    sizes = database[sizes_name].values()
    numbers = database[numbers_name].values().ravel()
    if sizes.sum() != len(numbers) or sizes.min() < 1:
        raise ValueError(f"{numbers_name} does not have the length that {sizes_name} declares")
    return Runs.of_sizes(sizes, from_one(numbers, count, "nodes or faces"))


def _faces(database: Database, node_count: int) -> Runs:
    """Those of all face blocks, through which polyhedra number them."""
    blocks = []
    for number, _ in _listed(database, "fa"):
        if f"fbepecnt{number}" in database:
            blocks.append(_runs(database, f"fbepecnt{number}", f"fbconn{number}", node_count))
        elif f"fbconn{number}" in database:
            rows = from_one(database[f"fbconn{number}"].values(), node_count)
            blocks.append(Runs.of_sizes(np.full(len(rows), rows.shape[1]), rows.ravel()))
    return Runs.concatenate(blocks, [0] * len(blocks))


def blocks_of(database: Database, node_count: int) -> Iterator[Block]:
    """Those that have elements."""
    for number, name in _listed(database, "eb", unnamed="block_{}"):
        table, sizes = f"connect{number}", f"ebepecnt{number}"
        if table in database and sizes in database:
            yield Block(number, name, Cells.polygons(_runs(database, sizes, table, node_count)), kind=None)
        elif table in database:
            element_type = database[table].text("elem_type")
            rows = from_one(database[table].values(), node_count)
            kind = kind_of(element_type, rows.shape[1])
            yield Block(number, name, cells_of(kind, rows), kind, is_shell="SHELL" in element_type.upper())
        elif f"facconn{number}" in database:
            faces = _faces(database, node_count)
            of_cells = _runs(database, sizes, f"facconn{number}", len(faces.sizes))
            yield Block(number, name, Cells.polyhedra(Faces(of_cells, faces)), kind=None)


def node_sets(database: Database, node_count: int) -> dict[str, np.ndarray]:
    found = defaultdict(list)
    for number, name in _listed(database, "ns"):
        if f"node_ns{number}" in database:
            found[name].append(from_one(database[f"node_ns{number}"].values(), node_count))
    return {name: np.unique(np.concatenate(nodes)) for name, nodes in found.items()}


def _side_lists(database: Database, element_count: int) -> Iterator[tuple[str, Sides]]:
    for number, name in _listed(database, "ss"):
        if f"elem_ss{number}" in database:
            elements = from_one(database[f"elem_ss{number}"].values(), element_count, "elements")
            yield name, Sides(elements, from_one(database[f"side_ss{number}"].values(), MOST_SIDES, "sides"))


def side_sets(database: Database, blocks: list[Block], points: np.ndarray) -> dict[str, np.ndarray]:
    """The faces of each. Elements are numbered through all the blocks."""
    lists = list(_side_lists(database, sum(len(block.cells) for block in blocks)))
    found = defaultdict(list)
    start = 0
    for block in blocks:
        within = []
        for name, (elements, sides) in lists:
            is_within = (start <= elements) & (elements < start + len(block.cells))
            if is_within.any():
                within.append((name, Sides(elements[is_within] - start, sides[is_within])))
        start += len(block.cells)

        are_triangles = block.kind in (KINDS["triangle"], KINDS["triangle6"])
        if within and are_triangles and points.shape[1] == 3 and not block.is_shell:
            elements, sides = np.hstack([own for _, own in within])
            block = replace(block, is_shell=are_numbered_as_shells(block, elements, sides, points))
        for name, own in within:
            found[name].append(side_nodes(block, *own))
    return {name: united(faces) for name, faces in found.items()}

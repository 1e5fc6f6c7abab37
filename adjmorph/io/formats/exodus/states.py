"""One Exodus database at one of its times."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.exodus.elements import Block
from adjmorph.io.formats.exodus.meshes import Database, blocks_of, node_sets, points_of, side_sets
from adjmorph.mesh.tags import united

NODE_SET = "nodeset_"  # keeps a node set apart from the side set of the same name or number
UNWRITTEN = np.float32(9.969209968386869e36)  # netCDF's filling, which is the same number in both precisions
TENSOR_COMPONENT = re.compile(r"_[xyz]{2}$", re.IGNORECASE)  # a run may save any few of them
OTHER_VARIABLES = {
    "nset": "node-set variable",
    "sset": "side-set variable",
    "eset": "edge-set variable",
    "fset": "face-set variable",
    "elset": "element-set variable",
    "edge": "edge variable",
    "face": "face variable",
}


class State(NamedTuple):
    """`coverage` says, for each element variable, whether each block has it. Those that do not hold zeros."""

    contents: Contents
    coverage: dict[str, dict[str, bool]]


def _names(database: Database, place: str) -> list[str]:
    listed = database.get(f"name_{place}_var")
    names = [] if listed is None else listed.names()
    # Names are cut to a fixed length, so that two may be the same.
    return [
        name if name and name not in names[:index] else f"{name or place}_{index + 1}"
        for index, name in enumerate(names)
    ]


def _values(database: Database, name: str, step: int, *row: int) -> np.ndarray | None:
    """None if they were not written."""
    if name not in database or step >= database[name].shape[0]:
        return None
    values = database[name].values(step, *row)
    return None if (values == UNWRITTEN).any() else values


def _on_nodes(database: Database, step: int) -> Iterator[tuple[str, np.ndarray | None]]:
    for index, name in enumerate(_names(database, "nod")):
        if "vals_nod_var" in database:  # old files have one array for all
            yield name, _values(database, "vals_nod_var", step, index)
        else:
            yield name, _values(database, f"vals_nod_var{index + 1}", step)


def _on_elements(
    database: Database, step: int, blocks: list[Block]
) -> Iterator[tuple[str, np.ndarray | None, dict[str, bool]]]:
    """Each variable, and whether each block has it: by the truth table, or else by the arrays that there are."""
    truth_table = database["elem_var_tab"].values() if "elem_var_tab" in database else None
    for index, name in enumerate(_names(database, "elem")):
        by_block = []
        coverage = {}
        for block in blocks:
            array = f"vals_elem_var{index + 1}eb{block.number}"
            is_defined = array in database if truth_table is None else bool(truth_table[block.number - 1, index])
            coverage[block.name] = is_defined
            by_block.append(_values(database, array, step) if is_defined else np.zeros(len(block.cells), np.float32))
        given = [values for values in by_block if values is not None]
        yield name, np.concatenate(given) if len(given) == len(blocks) else None, coverage


def _globals(database: Database, step: int) -> dict[str, float]:
    """Those that were written at this step."""
    if "vals_glo_var" not in database or step >= database["vals_glo_var"].shape[0]:
        return {}
    pairs = zip(_names(database, "glo"), database["vals_glo_var"].values(step), strict=False)
    return {name: float(value) for name, value in pairs if value != UNWRITTEN}


def with_vectors(fields: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """With the components of each vector as one field. Those of tensors stay apart.

    Examples
    --------
    >>> list(with_vectors(dict.fromkeys(["disp_x", "disp_y", "s_xx", "s_xy", "s_yy", "flux"], np.ones(2))))
    ['disp', 's_xx', 's_xy', 's_yy', 'flux']
    """
    joined: dict[str, np.ndarray] = {}
    components = set()
    for name, values in fields.items():
        stem = name[:-1]
        x, y, z = ("X", "Y", "Z") if name.endswith("X") else ("x", "y", "z")
        vector = stem.rstrip("_")
        has_diagonal = stem.endswith((x, y, z)) and stem[:-1] + x + x in fields and stem[:-1] + y + y in fields
        is_tensor = has_diagonal or TENSOR_COMPONENT.search(name)
        is_free = vector and vector not in fields and vector not in joined
        if name.endswith(x) and stem + y in fields and is_free and not is_tensor:
            own = [stem + axis for axis in (x, y, z) if stem + axis in fields]
            joined[vector] = np.column_stack([fields[component] for component in own])
            components.update(own)
        else:
            joined[name] = values
    return {name: values for name, values in joined.items() if name not in components}


def _block_notices(database: Database, blocks: list[Block]) -> list[str]:
    with_attributes = [block.name for block in blocks if f"attrib{block.number}" in database]
    with_more_nodes = [
        block.name
        for block in blocks
        if block.kind and database[f"connect{block.number}"].shape[1] > block.kind.node_count
    ]
    return [
        *left_out("attributes of the block", with_attributes, "only variables become fields"),
        *left_out("last nodes of the elements of the block", with_more_nodes, "a simpler element stands for them"),
    ]


def state_of(database: Database, step: int | None) -> State:
    """The undeformed mesh, with the variables of a step if one is given."""
    points = points_of(database)
    blocks = list(blocks_of(database, len(points)))
    if not blocks:
        return State(Contents(points, Cells.from_blocks([])), {})
    dimensions = [int(block.cells.take(np.zeros(1, int)).dimensions()[0]) for block in blocks]
    filling = [block for block, dimension in zip(blocks, dimensions, strict=True) if dimension == max(dimensions)]

    tags = side_sets(database, blocks, points)
    tags.update({NODE_SET + name: nodes for name, nodes in node_sets(database, len(points)).items()})
    is_used = np.zeros(len(points), bool)
    for block in filling:
        is_used[block.cells.nodes] = True
    apart = []
    for block, dimension in zip(blocks, dimensions, strict=True):
        if dimension < max(dimensions):
            if is_used[block.cells.nodes].all():
                tags[block.name] = united([tags.get(block.name, ()), block.cells.as_faces()])
            else:
                apart.append(block.name)

    on_nodes = {} if step is None else dict(_on_nodes(database, step))
    element_variables = [] if step is None else list(_on_elements(database, step, filling))
    on_elements = {name: values for name, values, _ in element_variables}
    scalars = {} if step is None else _globals(database, step)
    unwritten = [name for name in _names(database, "glo") if name not in scalars]
    partial = [name for name, values in (*on_nodes.items(), *on_elements.items()) if values is None]
    notices = [
        *left_out("block", apart, "of a lower dimension, and not on the nodes of the mesh"),
        *left_out("field", partial, "not all of the mesh has values"),
        *left_out("global variable", unwritten, "the step has no value"),
        *_block_notices(database, filling),
    ]
    for place, what in OTHER_VARIABLES.items():
        notices += left_out(what, _names(database, place), "only nodal and element variables become fields")
    contents = Contents(
        points=points,
        cells=Cells.concatenate([block.cells for block in filling], [0] * len(filling)),
        fields={name: values for name, values in on_nodes.items() if values is not None},
        cell_fields={name: values for name, values in on_elements.items() if values is not None},
        tags=tags,
        notices=notices,
        scalars=scalars,
        blocks=np.repeat([block.number for block in filling], [len(block.cells) for block in filling]),
    )
    return State(contents, {name: coverage for name, _, coverage in element_variables})

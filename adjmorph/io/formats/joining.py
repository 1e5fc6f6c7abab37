"""One sample from the parts of a file: blocks, zones or pieces, and the boundary patches beside them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adjmorph.data.cells import Cells
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.mesh.sampling import nearest_of
from adjmorph.mesh.tags import united

ON_NODE = 1e-5  # of the largest coordinate: a patch's points may be written with fewer digits than the mesh's


class Part(NamedTuple):
    name: str
    contents: Contents


def _in_space(points: np.ndarray, width: int) -> np.ndarray:
    return np.pad(points, [(0, 0), (0, width - points.shape[1])])


def _common(by_part: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The fields that every part has, with the same number of components."""
    common = {}
    for name, first in by_part[0].items():
        arrays = [fields[name] for fields in by_part if name in fields]
        if len(arrays) == len(by_part) and all(array.shape[1:] == first.shape[1:] for array in arrays):
            common[name] = np.concatenate(arrays)
    return common


def _blocks(parts: Sequence[Contents]) -> np.ndarray:
    """Each part is a block, unless the parts are pieces that all know their cells' blocks."""
    if all(len(part.blocks) == len(part.cells) for part in parts):
        return np.concatenate([part.blocks for part in parts])
    return np.repeat(np.arange(1, len(parts) + 1), [len(part.cells) for part in parts])


def _side_by_side(parts: Sequence[Contents]) -> Contents:
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(len(part.points) for part in parts[:-1])])
    tagged = defaultdict(list)
    for part, start in zip(parts, starts, strict=True):
        for tag, nodes in part.tags.items():
            tagged[tag].append(start + np.asarray(nodes, np.int64))
    fields = _common([part.fields for part in parts])
    cell_fields = _common([part.cell_fields for part in parts])
    names = [name for part in parts for name in (*part.fields, *part.cell_fields)]
    partial = [name for name in names if name not in fields and name not in cell_fields]
    notices = [notice for part in parts for notice in part.notices]
    width = max(part.points.shape[1] for part in parts)
    return Contents(
        points=np.vstack([_in_space(part.points, width) for part in parts]),
        cells=Cells.concatenate([part.cells for part in parts], starts),
        fields=fields,
        cell_fields=cell_fields,
        tags={tag: united(pieces) for tag, pieces in tagged.items()},
        parameters={name: value for part in parts for name, value in part.parameters.items()},
        notices=(*dict.fromkeys(notices), *left_out("field", partial, "only some parts of the mesh have values")),
        blocks=_blocks(parts),
    )


def with_patches(whole: Contents, patches: Sequence[Part]) -> Contents:
    """With a tag for each patch, found by the positions of the nodes of its cells. Patches may share a name."""
    if not patches:
        return whole
    points = _in_space(whole.points, 3)
    on_patches = [_in_space(patch.points[np.unique(patch.cells.nodes)], 3) for _, patch in patches]
    queries = np.vstack(on_patches)
    nearest = nearest_of(points, queries)
    is_on_node = np.abs(points[nearest] - queries).max(axis=1) <= ON_NODE * np.abs(points).max()
    cuts = np.cumsum([len(own) for own in on_patches[:-1]], dtype=int)

    tags = dict(whole.tags)
    apart = []
    for patch, nodes, is_found in zip(patches, np.split(nearest, cuts), np.split(is_on_node, cuts), strict=True):
        if is_found.all():
            faces = nodes[np.searchsorted(np.unique(patch.contents.cells.nodes), patch.contents.cells.as_faces())]
            tags[patch.name] = united([tags.get(patch.name, ()), faces])
        else:
            apart.append(patch.name)
    known = {*whole.fields, *whole.cell_fields}
    names = [name for _, patch in patches for name in (*patch.fields, *patch.cell_fields) if name not in known]
    return replace(whole, tags=tags).with_notices(
        *left_out("part", apart, "not on the nodes of the mesh"),
        *left_out("field", names, "only boundary patches have values"),
    )


def joined(parts: Sequence[Part]) -> Contents:
    """The parts of the highest dimension side by side, with each of the others as a tag.

    Nodes are not merged here, and cells keep their order.
    """
    filled = [part for part in parts if len(part.contents.cells)]
    if not filled:
        raise InputError("has no mesh in it")
    highest = max(part.contents.dimension for part in filled)
    whole = _side_by_side([part.contents for part in filled if part.contents.dimension == highest])
    return with_patches(whole, [part for part in filled if part.contents.dimension < highest])

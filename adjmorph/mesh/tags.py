"""Named parts of a boundary.

A tag is a list of nodes, or has a row of nodes for each of its faces. A face with fewer nodes than the others repeats
one. Only faces can tell a slot of one facet from the wall round it, which has all its nodes too.
"""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import sparse

Tags = Mapping[str, np.ndarray]


def united(tags: Iterable[np.ndarray | tuple[()]]) -> np.ndarray:
    """The faces of them all, or their nodes if any has no faces."""
    parts = [np.asarray(tag, np.int64) for tag in tags if len(tag)]
    if not parts or any(part.ndim == 1 for part in parts):
        return np.unique(np.concatenate([np.empty(0, np.int64), *parts], axis=None))
    width = max(part.shape[1] for part in parts)
    return np.vstack([np.pad(part, [(0, 0), (0, width - part.shape[1])], mode="edge") for part in parts])


def incidence(rows: np.ndarray, node_count: int) -> sparse.csr_array:
    """Marks the nodes of each row."""
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    marked = sparse.csr_array((np.ones(rows.size, bool), rows.flatten(), starts), (len(rows), node_count))
    marked.sum_duplicates()
    return marked


def lie_in(node_sets: sparse.csr_array, faces: sparse.csr_array) -> np.ndarray:
    """Marks each set of nodes that one of the faces has entirely. Both are as from `incidence`."""
    shared = node_sets.astype(np.int32) @ faces.T
    return np.asarray(shared.max(axis=1).toarray().ravel() == node_sets.sum(axis=1))


def tagged_facets(facets: np.ndarray, tag: np.ndarray) -> np.ndarray:
    """Marks the facets that lie in one of its faces or, if it has none, whose nodes it all has."""
    is_tagged = np.asarray(np.isin(facets, tag).all(axis=1))
    if tag.ndim == 2 and is_tagged.any():
        count = int(tag.max()) + 1
        is_tagged[is_tagged] = lie_in(incidence(facets[is_tagged], count), incidence(tag, count))
    return is_tagged

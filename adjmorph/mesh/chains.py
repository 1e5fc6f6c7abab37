"""Joining edges end to end, into curves and loops."""

from typing import NamedTuple

import numpy as np


class Run(NamedTuple):
    """The nodes along a curve, and the numbers of the edges between them. A loop ends with its first node."""

    nodes: list[int]
    edges: list[int]


def _edges_around(ends: list[list[int]]) -> dict[int, list[int]]:
    """The numbers of the edges that meet at each node."""
    around: dict[int, list[int]] = {}
    for edge, nodes in enumerate(ends):
        for node in nodes:
            around.setdefault(node, []).append(edge)
    return around


def _other(pair: list[int], one: int) -> int:
    """The member of a pair that is not this `one`."""
    return sum(pair) - one


def join_edges(edges: np.ndarray, stops: set[int]) -> list[Run]:
    """Join edges into runs between the `stops`, and what is left into loops. Two edges meet at every other node."""
    ends = edges.tolist()
    around = _edges_around(ends)
    unused = set(range(len(edges)))

    def follow(node: int, edge: int) -> Run:
        run = Run(nodes=[node], edges=[])
        while edge in unused:
            unused.remove(edge)
            node = _other(ends[edge], node)
            run.edges.append(edge)
            run.nodes.append(node)
            if node in stops:
                break
            edge = _other(around[node], edge)
        return run

    runs = []
    stops_first = sorted(around, key=lambda node: (node not in stops, node))
    for start in stops_first:
        for edge in around[start]:
            if edge in unused:
                runs.append(follow(start, edge))
    return runs

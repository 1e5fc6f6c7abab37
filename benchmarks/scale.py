"""Time and memory at full size.

scale.py WORK WAKE    fit 103 samples of WAKE/train refined to 180,000 nodes, and predict
scale.py WORK         align a moving front on 200,000 tetrahedra
"""

import json
import shutil
import sys
from pathlib import Path

import meshio
import numpy as np
from common import adjmorph_command, row

import adjmorph as am
from adjmorph.data.nodal import nodal_values


def refined(snapshot, parts=6):
    """Each triangle as parts² like ones. The reader merges the nodes that neighbours both make."""
    i, j = np.nonzero(np.add.outer(*[np.arange(parts + 1)] * 2) <= parts)
    number = {pair: k for k, pair in enumerate(zip(i, j, strict=True))}
    local = [
        [number[corner] for corner in corners]
        for a, b in number
        for corners in ([(a, b), (a + 1, b), (a, b + 1)], [(a + 1, b), (a + 1, b + 1), (a, b + 1)])
        if set(corners) <= set(number)
    ]
    weights, mesh = np.c_[parts - i - j, i, j] / parts, snapshot.mesh
    nodal = (weights @ np.c_[mesh.points, snapshot.fields["nut"]][mesh.cells]).reshape(-1, 3)
    cells = (len(i) * np.arange(len(mesh.cells))[:, None, None] + local).reshape(-1, 3)
    apart = am.Snapshot(nodal[:, :2], cells, {"nut": nodal[:, 2]})
    return meshio.Mesh(
        np.pad(apart.mesh.points, [(0, 0), (0, 1)]),
        [("triangle", apart.mesh.cells)],
        {"nut": nodal_values(apart, "nut")[:, 0]},
    )


def wake(work, data):
    for split in ("train", "test"):
        if not (work / split / "parameters.csv").exists():
            (work / split).mkdir(parents=True, exist_ok=True)
            for snapshot in am.read_snapshots(data / split):
                refined(snapshot).write(work / split / f"{snapshot.name}.vtu", compression=None)
            shutil.copy(data / split / "parameters.csv", work / split)
    _, seconds, memory = adjmorph_command("fit", work / "train", "--field", "nut", "--out", work / "model")
    row(f"fit, {len(am.read_snapshots(work / 'train')[0].points):,} nodes", round(seconds), memory)
    for phase, spent in am.OMMGP.load(work / "model").seconds_.items():
        row(phase, round(spent), "")
    for split in ("test", "train"):
        output, seconds, memory = adjmorph_command("score", work / "model", work / split, "--json")
        found = json.loads(output)["fields"]["nut"]
        row(f"score {len(found['samples'])} samples: RRMSE {found['rrmse']:.2g}", round(seconds), memory)


def front(work, side=33):
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 3, indexing="ij"), -1).reshape(-1, 3)
    steps = np.cumsum(
        [
            [0, *order]
            for order in (
                [1, side, side**2],
                [1, side**2, side],
                [side, 1, side**2],
                [side, side**2, 1],
                [side**2, 1, side],
                [side**2, side, 1],
            )
        ],
        axis=1,
    )
    cells = (np.arange(side**3).reshape([side] * 3)[:-1, :-1, :-1].reshape(-1, 1, 1) + steps).reshape(-1, 4)
    am.write_snapshots(
        (
            am.Snapshot(
                points, cells, {"u": np.tanh(12 * (points @ [1, tilt, 0.1] - place - tilt / 2))}, name=f"{k:02d}"
            )
            for k, (place, tilt) in enumerate(np.random.default_rng(0).uniform([0.4, -0.2], [0.7, 0.2], (20, 2)))
        ),
        work / "front",
    )
    _, seconds, memory = adjmorph_command("align", work / "front", "--field", "u", "--out", work / "front-out")
    summary = json.loads((work / "front-out/summary.json").read_text())
    row(
        f"align 20 samples of {len(cells):,} tetrahedra: residual {summary['residual_before']:.2g} to "
        f"{summary['residual']:.2g}, least Jacobian {summary['min_jacobian']:.2g}",
        round(seconds),
        memory,
    )
    for phase, spent in summary["seconds"].items():
        row(phase, round(spent), "")


if __name__ == "__main__":
    row("phase", "seconds", "peak GB")
    {2: front, 3: wake}.get(len(sys.argv), lambda *_: sys.exit(__doc__))(*map(Path, sys.argv[1:]))

"""Simulate one split of the `wake` or `shock` snapshot family with OpenFOAM.

    generate.py FAMILY OUT_DIR COUNT SEED [--fast-inflow]

Needs Debian's `openfoam` and PyPI's gmsh, meshio, numpy and scipy. Every sample
has its own profile and its own mesh. Cell values are averaged to the nodes.
"""

import argparse
import functools
import os
import re
import subprocess
import tempfile
from pathlib import Path

import gmsh
import meshio
import numpy as np
from judge import areas, evaluate
from scipy.interpolate import RBFInterpolator
from scipy.stats import qmc

FOAM_ENV = {**os.environ, "WM_PROJECT_DIR": "/usr/share/openfoam"}
PATCHES = ("inlet", "outlet", "sides", "profile")
WAKE_BOX = (-2, 4, -1.5, 1.5)
SHOCK_BOX = (-0.25, 2.25, -0.6, 0.6)
CHORD = 0.5 * (1 - np.cos(np.linspace(0, np.pi, 61)))


def triangulate(upper, lower, box, size):
    """Mesh `box` minus the profile; `size(x, y, wall_distance)` is the cell size."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    geo = gmsh.model.geo
    nose, tail = geo.addPoint(*upper[0], 0), geo.addPoint(*upper[-1], 0)
    top, bottom = (geo.addSpline([nose, *(geo.addPoint(*p, 0) for p in side[1:-1]), tail]) for side in (upper, lower))
    x0, x1, y0, y1 = box
    corners = [geo.addPoint(*p, 0) for p in ((x0, y0), (x1, y0), (x1, y1), (x0, y1))]
    walls = [geo.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1])]
    geo.addPlaneSurface([geo.addCurveLoop(walls), geo.addCurveLoop([top, -bottom])])
    geo.synchronize()
    outline = np.vstack([upper, lower]) @ [1, 1j]
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-4)
    gmsh.model.mesh.setSizeCallback(lambda dim, tag, x, y, z, lc: size(x, y, np.abs(outline - complex(x, y)).min()))
    gmsh.model.mesh.generate(2)
    tags, xyz, _ = gmsh.model.mesh.getNodes()
    nodes = gmsh.model.mesh.getElementsByType(2)[1]
    gmsh.finalize()
    used, cells = np.unique(nodes, return_inverse=True)
    order = np.argsort(tags)
    points = xyz.reshape(-1, 3)[order[np.searchsorted(tags[order], used)], :2]
    cells = cells.reshape(-1, 3)
    clockwise = areas(points, cells) < 0
    cells[clockwise] = cells[clockwise, ::-1]
    return points, cells


def write_dict(case, name, body, kind="dictionary"):
    path = case / name
    path.parent.mkdir(parents=True, exist_ok=True)
    header = f"FoamFile {{version 2.0; format ascii; class {kind}; object {path.name};}}"
    path.write_text(f"{header}\n{body}\n")


def write_list(case, name, kind, items):
    items = [str(item) for item in items]
    body = f"{len(items)}\n(\n" + "\n".join(items) + "\n)"
    write_dict(case, f"constant/polyMesh/{name}", body, kind)


def write_mesh(case, points, cells, box):
    """Extrude the triangles by one layer into an OpenFOAM polyMesh."""
    n, edges = len(points), {}
    for cell, (a, b, c) in enumerate(cells.tolist()):
        for p, q in ((a, b), (b, c), (c, a)):
            edges.setdefault((min(p, q), max(p, q)), [f"4({p} {q} {q + n} {p + n})"]).append(cell)
    inner = sorted((e for e in edges.values() if len(e) == 3), key=lambda e: e[1:])
    patches = {name: [] for name in PATCHES}
    for pair, edge in edges.items():
        if len(edge) == 2:
            x, y = points[list(pair)].mean(axis=0)
            on = np.isclose([x, x, y, y], box)
            patches[PATCHES[0 if on[0] else 1 if on[1] else 2 if on.any() else 3]].append(edge)
    patches["planes"] = [
        [face, cell]
        for cell, (a, b, c) in enumerate(cells.tolist())
        for face in (f"3({c} {b} {a})", f"3({a + n} {b + n} {c + n})")
    ]
    faces, boundary = list(inner), []
    for name, members in patches.items():
        kind = {"profile": "wall", "planes": "empty"}.get(name, "patch")
        boundary.append(f"{name} {{type {kind}; nFaces {len(members)}; startFace {len(faces)};}}")
        faces += members
    write_list(case, "points", "vectorField", (f"({x} {y} {z})" for z in (0, 0.1) for x, y in points))
    write_list(case, "faces", "faceList", (f[0] for f in faces))
    write_list(case, "owner", "labelList", (f[1] for f in faces))
    write_list(case, "neighbour", "labelList", (f[2] for f in inner))
    write_list(case, "boundary", "polyBoundaryMesh", boundary)


def write_field(case, name, dimensions, value, conditions):
    entries = "".join(
        f"{patch} {{type {condition}; value uniform {value};}}\n".replace("@", f"uniform {value}")
        for patch, condition in zip(PATCHES, conditions)
    )
    body = (
        f"dimensions [{dimensions} 0 0 0]; internalField uniform {value};\n"
        f"boundaryField {{{entries} planes {{type empty;}}}}"
    )
    write_dict(case, f"0/{name}", body, "volVectorField" if name == "U" else "volScalarField")


def solve(case, solver, steps, fields, controls=""):
    write_dict(
        case,
        "system/controlDict",
        f"application {solver}; startFrom startTime; startTime 0; stopAt endTime; endTime {steps};"
        f"deltaT 1; writeControl timeStep; writeInterval {steps}; writePrecision 8; {controls}",
    )
    run = subprocess.run([solver, "-case", case], env=FOAM_ENV, capture_output=True, text=True)
    if run.returncode:
        raise RuntimeError(run.stdout[-1500:] + run.stderr[-1500:])
    values = {}
    for name in fields:
        text = (case / str(steps) / name).read_text()
        count, body = re.search(r"internalField[^\n]*\n(\d+)\n\((.*?)\n\)\n;", text, re.S).groups()
        values[name] = np.array(re.sub("[()]", " ", body).split(), float).reshape(int(count), -1)
    return values


def naca(thickness, camber, crest):
    x = CHORD
    half = 5 * thickness * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)
    mean = camber * (1 - (x - crest) ** 2 / np.where(x < crest, crest, 1 - crest) ** 2)
    return np.c_[x, mean + half], np.c_[x, mean - half]


@functools.cache
def wake_mesh(shape, slope, scale):
    def size(x, y, wall):
        off_wake = max(abs(y - slope * (x - 1)) - 0.04 - 0.015 * x, 0) + max(1 - x, 0)
        near_wall = min(0.0025 + 0.06 * np.hypot(x, y), 0.008) + 0.2 * wall
        return scale * min(near_wall, 0.012 + 0.003 * abs(x) + 0.25 * off_wake, 0.2)

    return triangulate(*naca(*shape), WAKE_BOX, size)


def bent_mesh(shape, slope):
    """One fixed mesh bent to this profile and wake, so that remeshing adds no noise to the family."""
    base = (0.14, 0.0175, 0.45)
    points, cells = wake_mesh(base, 0, 0.85)
    old, new = (np.r_[upper, lower[1:-1]] for upper, lower in (naca(*base), naca(*shape)))
    line = np.linspace(1.2, 4, 15)
    walls = points[np.isclose(np.abs(points[:, 1]), WAKE_BOX[3])]
    lift = RBFInterpolator(
        np.r_[old, np.c_[line, 0 * line], walls], np.r_[(new - old)[:, 1], slope * (line - 1), np.zeros(len(walls))]
    )
    return points + np.outer(lift(points), [0, 1]), cells


def wake(case, draw, fast_inflow, scale=1):
    """Steady incompressible RANS (Spalart-Allmaras) round a NACA four-digit profile."""
    speed = (95 + 30 * draw[0]) if fast_inflow else (31 + 62 * draw[0])
    angle = -6 + 14 * draw[1]
    shape = 0.11 + 0.06 * draw[2], 0.035 * draw[3], 0.3 + 0.3 * draw[4]
    slope = 0.75 * np.tan(np.radians(angle))
    points, cells = bent_mesh(shape, slope)
    write_mesh(case, points, cells, WAKE_BOX)
    velocity = f"({speed * np.cos(np.radians(angle))} {speed * np.sin(np.radians(angle))} 0)"
    free = "inletOutlet; inletValue @"
    write_field(case, "U", "0 1 -1 0", velocity, ["fixedValue", free, "fixedValue", "noSlip"])
    write_field(case, "p", "0 2 -2 0", 0, ["zeroGradient", "fixedValue", "zeroGradient", "zeroGradient"])
    write_field(case, "nut", "0 2 -1 0", 1e-5, ["calculated"] * 3 + ["nutUSpaldingWallFunction"])
    write_field(case, "nuTilda", "0 2 -1 0", 5e-5, ["fixedValue", free, free, "fixedValue"])
    write_dict(case, "constant/transportProperties", "transportModel Newtonian; nu 1.56e-5;")
    write_dict(
        case, "constant/turbulenceProperties", "simulationType RAS; RAS {RASModel SpalartAllmaras; turbulence on;}"
    )
    write_dict(
        case,
        "system/fvSchemes",
        """
        ddtSchemes {default steadyState;} gradSchemes {default Gauss linear; limited cellLimited Gauss linear 1;}
        divSchemes {default Gauss linear; div(phi,U) bounded Gauss linearUpwind limited;
                    div(phi,nuTilda) bounded Gauss linearUpwind limited;}
        laplacianSchemes {default Gauss linear corrected;} interpolationSchemes {default linear;}
        snGradSchemes {default corrected;} wallDist {method meshWave;}""",
    )
    write_dict(
        case,
        "system/fvSolution",
        """
        solvers {p {solver GAMG; smoother GaussSeidel; tolerance 1e-7; relTol 0.1;}
                 "(U|nuTilda)" {solver smoothSolver; smoother symGaussSeidel; tolerance 1e-9; relTol 0.1;}}
        SIMPLE {consistent yes;} relaxationFactors {equations {U 0.9; nuTilda 0.9;}}""",
    )
    out = solve(case, "simpleFoam", 300, ["nut", "p", "U"])
    own_points, own_cells = wake_mesh(shape, slope, scale)
    fields = {
        name: evaluate(points, cells, to_nodes(points, cells, out[key]), own_points)
        for name, key in (("nut", "nut"), ("pressure", "p"), ("velocity", "U"))
    }
    return own_points, own_cells, fields, {"inlet_velocity": speed, "angle_of_attack": angle}


def shock_mesh(draw, scale=1):
    """A channel round a sharp profile, which five numbers between 0 and 1 describe."""
    x = CHORD
    bumps = np.array([4 * x * (1 - x), 8 * x * (1 - x) * (1 - 2 * x)])
    half = (0.025 + 0.035 * draw[0]) * (bumps[0] + 0.4 * (draw[1] - 0.5) * bumps[1])
    mean = 0.04 * (draw[2] - 0.5) * bumps[0] + (0.5 - x) * 0.2 * (draw[3] - 0.5) + 0.2 * (draw[4] - 0.5)
    return triangulate(
        np.c_[x, mean + half],
        np.c_[x, mean - half],
        SHOCK_BOX,
        lambda x, y, wall: scale * min(0.015 + 0.1 * wall, 0.025),
    )


def solve_euler(case, points, cells, mach):
    """The cells' p, T and U in that channel. At the inlet, p and the speed of sound are 1."""
    write_mesh(case, points, cells, SHOCK_BOX)
    scalar = ["fixedValue"] + ["zeroGradient"] * 3
    write_field(case, "U", "0 1 -1 0", f"({mach} 0 0)", ["fixedValue", "zeroGradient", "slip", "slip"])
    write_field(case, "p", "1 -1 -2 0", 1, scalar)
    write_field(case, "T", "0 0 0 1", 1, scalar)
    write_dict(case, "constant/turbulenceProperties", "simulationType laminar;")
    # This gas has a speed of sound of 1 at T = 1.
    write_dict(
        case,
        "constant/thermophysicalProperties",
        """
        thermoType {type hePsiThermo; mixture pureMixture; transport const; thermo hConst;
                    equationOfState perfectGas; specie specie; energy sensibleInternalEnergy;}
        mixture {specie {molWeight 11640.3;} thermodynamics {Cp 2.5; Hf 0;} transport {mu 0; Pr 1;}}""",
    )
    write_dict(
        case,
        "system/fvSchemes",
        """
        fluxScheme Kurganov; ddtSchemes {default localEuler;} gradSchemes {default Gauss linear;}
        divSchemes {default Gauss linear;} laplacianSchemes {default Gauss linear corrected;}
        interpolationSchemes {default linear; reconstruct(rho) Minmod; reconstruct(U) MinmodV; reconstruct(T) Minmod;}
        snGradSchemes {default corrected;}""",
    )
    write_dict(case, "system/fvSolution", 'solvers {"(rho|rhoU|rhoE)" {solver diagonal;}}')
    return solve(case, "rhoCentralFoam", 1500, ["p", "T", "U"], "maxCo 0.3; rDeltaTSmoothingCoeff 1;")


def shock(case, draw, fast_inflow, scale=1):
    """Steady Mach 2 Euler flow past a sharp profile in a channel; only the shape varies."""
    points, cells = shock_mesh(draw, scale)
    out = solve_euler(case, points, cells, 2)
    mach = np.linalg.norm(out["U"], axis=1, keepdims=True) / np.sqrt(out["T"])
    fields = {"mach": mach, "pressure": out["p"], "velocity": out["U"]}
    return points, cells, {name: to_nodes(points, cells, values) for name, values in fields.items()}, {}


def to_nodes(points, cells, values):
    weight = np.repeat(areas(points, cells), 3)
    sums = [np.bincount(cells.ravel(), weight * np.repeat(column, 3)) for column in values.T]
    return (np.array(sums) / np.bincount(cells.ravel(), weight)).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", choices=["wake", "shock"])
    parser.add_argument("out", type=Path)
    parser.add_argument("count", type=int)
    parser.add_argument("seed", type=int)
    parser.add_argument("--fast-inflow", action="store_true", help="speeds above the training range")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    rows, simulate = [], {"wake": wake, "shock": shock}[args.family]
    for index, draw in enumerate(qmc.LatinHypercube(5, seed=args.seed).random(args.count)):
        try:
            with tempfile.TemporaryDirectory() as case:
                points, cells, fields, parameters = simulate(Path(case), draw, args.fast_inflow)
        except RuntimeError:
            print(f"sample {index}: the solver failed, left out", flush=True)
            continue
        name = f"sample_{index:03d}.vtu"
        meshio.write_points_cells(
            args.out / name,
            np.c_[points, np.zeros(len(points))].astype("f4"),
            [("triangle", cells.astype("i4"))],
            point_data={key: value.squeeze().astype("f4") for key, value in fields.items()},
        )
        rows.append(",".join([name, *(f"{value:.6f}" for value in parameters.values())]))
        if parameters:
            (args.out / "parameters.csv").write_text("\n".join([",".join(["file", *parameters]), *rows]) + "\n")
        print(name, len(cells), "cells", flush=True)


if __name__ == "__main__":
    main()

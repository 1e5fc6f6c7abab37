"""The netgen geometries of the tutorials, tests and benchmarks. Each function gives points and cells as arrays."""

import numpy as np
from netgen import csg, geom2d, meshing


def rectangle(x0, x1, y0, y1):
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]], float)


def ellipse(centre, radii, count=48, start=0.0):
    angles = start + 2 * np.pi * np.arange(count) / count
    return np.asarray(centre) + np.column_stack([np.cos(angles), np.sin(angles)]) * radii


def naca(thickness, camber=0.0, count=30, blunt=False):
    """An anticlockwise four-digit profile of unit chord, from its trailing edge."""
    x = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    last = 0.08 if blunt else 0.1036
    half = 5 * thickness * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - last * x**4)
    upper, lower = (np.column_stack([x, 4 * camber * x * (1 - x) + side * half]) for side in (1, -1))
    return np.vstack([upper[::-1], lower[1:] if blunt else lower[1:-1]])


def planar_geometry(outer, holes=()):
    """The inside of one anticlockwise polygon, less some others. Firedrake numbers its edges from 1, in order."""
    geometry = geom2d.SplineGeometry()
    for number, polygon in enumerate([outer, *holes]):
        nodes = [geometry.AppendPoint(*point) for point in polygon]
        for start, end in zip(nodes, nodes[1:] + nodes[:1], strict=True):
            geometry.Append(["line", start, end], leftdomain=int(not number), rightdomain=int(number > 0))
    return geometry


def planar(outer, holes=(), size=0.1):
    mesh = planar_geometry(outer, holes).GenerateMesh(maxh=size)
    return mesh.Coordinates()[:, :2].copy(), mesh.Elements2D().NumPy()["nodes"][:, :3] - 1


def disc(size=0.05):
    return planar(ellipse((0, 0), (1, 1), int(2 * np.pi / size) + 1), size=size)


def _solid(shape, size):
    geometry = csg.CSGeometry()
    geometry.Add(shape)
    mesh = geometry.GenerateMesh(maxh=size, parallel_meshing=False)  # its threads spin on a busy machine
    return mesh.Coordinates().copy(), mesh.Elements3D().NumPy()["nodes"][:, :4] - 1


def box_with_cavity(radii, centre=(0, 0, 0), size=0.3):
    """The cube (−1, 1)³ less an ellipsoid."""
    cavity = csg.Ellipsoid(csg.Pnt(*centre), *(csg.Vec(*axis) for axis in np.diag(radii)))
    return _solid(csg.OrthoBrick(csg.Pnt(-1, -1, -1), csg.Pnt(1, 1, 1)) - cavity, size)


def cylinder(size=0.3):
    """Of radius one, from z = 0 to z = 1."""
    slab = csg.OrthoBrick(csg.Pnt(-2, -2, 0), csg.Pnt(2, 2, 1))
    return _solid(csg.Cylinder(csg.Pnt(0, 0, 0), csg.Pnt(0, 0, 1), 1) * slab, size)


def slanted_block(slant, size=0.2):
    """(0, 2) × (0, 1)², with the last third of its top sloping down by so many degrees."""
    angle = np.radians(slant)
    below = csg.Plane(csg.Pnt(1.3, 0, 1), csg.Vec(np.sin(angle), 0, np.cos(angle)))
    return _solid(csg.OrthoBrick(csg.Pnt(0, 0, 0), csg.Pnt(2, 1, 1)) * below, size)


def elbow(turn, size=0.2):
    """A pipe of radius 0.3 and length 4 that starts along x, and turns by so many degrees towards y."""
    slab = csg.OrthoBrick(csg.Pnt(0, -1, -1), csg.Pnt(4, 1, 1))
    points, cells = _solid(csg.Cylinder(csg.Pnt(0, 0, 0), csg.Pnt(1, 0, 0), 0.3) * slab, size)
    along, across, height = points.T
    radius = 4 / np.radians(turn)
    place = 1j * radius - 1j * (radius - across) * np.exp(1j * along / radius)
    return np.column_stack([place.real, place.imag, height]), cells


def ellipsoid_surface(radii, size=0.2):
    """Closed, and of triangles."""
    geometry = csg.CSGeometry()
    geometry.Add(csg.Ellipsoid(csg.Pnt(0, 0, 0), *(csg.Vec(*axis) for axis in np.diag(radii))))
    mesh = geometry.GenerateMesh(maxh=size, perfstepsend=meshing.MeshingStep.MESHSURFACE)
    nodes, cells = np.unique(mesh.Elements2D().NumPy()["nodes"][:, :3] - 1, return_inverse=True)
    return mesh.Coordinates()[nodes], cells.reshape(-1, 3)


def blade(sweep, count=16, stations=8):
    """A thin, tapered surface of quadrilaterals round the y axis, with a sharp trailing edge and open ends."""
    section = naca(0.04, camber=0.05, count=count)
    spans = np.linspace(0, 1.5, stations)[:, None]
    chords = 1 - 0.3 * spans
    x, z = chords * section[:, 0] + sweep * spans, chords * section[:, 1]
    index = np.arange(x.size).reshape(x.shape)
    ahead = np.roll(index, -1, axis=1)
    cells = np.stack([index[:-1], ahead[:-1], ahead[1:], index[1:]], axis=-1)
    return np.column_stack([x.ravel(), (spans + 0 * x).ravel(), z.ravel()]), cells.reshape(-1, 4)


def with_inclusions(outer, inclusions, size=0.1):
    """The inside of an anticlockwise polygon, meshed along those within it; and each cell's region, from 0."""
    geometry = geom2d.SplineGeometry()
    for number, polygon in enumerate([outer, *inclusions]):
        nodes = [geometry.AppendPoint(*point) for point in polygon]
        for start, end in zip(nodes, nodes[1:] + nodes[:1], strict=True):
            geometry.Append(["line", start, end], leftdomain=1 + (number > 0), rightdomain=int(number > 0))
    mesh = geometry.GenerateMesh(maxh=size)
    cells = mesh.Elements2D().NumPy()
    return mesh.Coordinates()[:, :2].copy(), cells["nodes"][:, :3] - 1, cells["index"] - 1


def box_with_ball(radius, centre=(0, 0, 0), size=0.3):
    """The cube (−1, 1)³, meshed along a ball within it; and each cell's region, from 0."""
    ball = csg.Sphere(csg.Pnt(*centre), radius)
    geometry = csg.CSGeometry()
    geometry.Add(csg.OrthoBrick(csg.Pnt(-1, -1, -1), csg.Pnt(1, 1, 1)) - ball)
    geometry.Add(ball)
    mesh = geometry.GenerateMesh(maxh=size, parallel_meshing=False)
    cells = mesh.Elements3D().NumPy()
    return mesh.Coordinates().copy(), cells["nodes"][:, :4] - 1, cells["index"] - 1

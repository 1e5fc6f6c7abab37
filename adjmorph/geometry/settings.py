"""The user's choices about the reference domain."""

from dataclasses import dataclass, field

from adjmorph.data.nodal import boundary_tags
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.own_morphing import OwnMorphing

METHODS = ("auto", "rbf", "elasticity")
FEWEST_CELLS = 50


@dataclass(frozen=True)
class ReferenceSettings:
    """How the reference domain is chosen, meshed, and mapped onto the samples.

    Attributes
    ----------
    morphing
        ``"rbf"``, ``"elasticity"``, or ``"auto"``: shared connectivity if it is valid, else RBF, else elasticity.
        Or a function of your own, ``morphing(sample, reference)``. It gets two snapshots with no fields, and gives
        φ_geo⁻¹ at the sample's points: where in the reference one's domain each belongs. The snapshots have only the
        coordinates along which the samples extend: x and z, for meshes in the xz plane.
    coarse_cells, fine_cells
        The most cells of the mesh that carries the morphings (by default 3,000 in 2D and 12,000 in 3D), and of the
        one that carries the fields (by default 200,000, or half as many again as the central sample has).
    coarse_mesh, fine_mesh
        Your own meshes. The fine one, or else the coarse one, then defines the reference shape.
    """

    morphing: str | OwnMorphing = "auto"
    coarse_cells: int | None = None
    fine_cells: int | None = None
    coarse_mesh: Snapshot | None = field(default=None, hash=False)
    fine_mesh: Snapshot | None = field(default=None, hash=False)

    def __eq__(self, other: object) -> bool:
        """Meshes count by their content, since cloning a model copies them."""
        return isinstance(other, ReferenceSettings) and _content(self) == _content(other)

    def __post_init__(self) -> None:
        if not callable(self.morphing) and self.morphing not in METHODS:
            raise InputError(f"morphing must be a function or one of {', '.join(METHODS)}, not {self.morphing!r}")
        for cells in (self.coarse_cells, self.fine_cells):
            if cells is not None and cells < FEWEST_CELLS:
                raise InputError(f"a reference mesh needs at least {FEWEST_CELLS} cells")


def _mesh_content(snapshot: Snapshot) -> tuple[object, ...]:
    tags = {name: nodes.tobytes() for name, nodes in boundary_tags(snapshot).items()}
    return snapshot.grid.axes, snapshot.mesh.points.tobytes(), snapshot.mesh.cells.tobytes(), tags


def _content(settings: ReferenceSettings) -> list[object]:
    return [_mesh_content(value) if isinstance(value, Snapshot) else value for value in vars(settings).values()]

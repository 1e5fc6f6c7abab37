"""The user's choices about the reference domain."""

from dataclasses import dataclass, field

from adjmorph.data.cleaning.keeps import Keeps
from adjmorph.data.nodal import boundary_tags
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.geometry.own_morphing import OwnMorphing

METHODS = ("auto", "rbf", "elasticity")
PLACEMENTS = ("alike", "turned", "mirrored")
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
        The most cells of the mesh that carries the morphings (by default 3,000 in 2D and 6,000 in 3D), and of the
        one that carries the fields (by default 200,000, or half as many again as the central sample has).
    coarse_mesh, fine_mesh
        Your own meshes. The fine one, or else the coarse one, then defines the reference shape.
    placement
        For a fit: ``"turned"`` if the samples are shifted and turned in any way, and ``"mirrored"`` if some may be
        mirror images too. Each is then moved rigidly onto a typical one, with its vectors and tensors.
    """

    morphing: str | OwnMorphing = "auto"
    coarse_cells: int | None = None
    fine_cells: int | None = None
    coarse_mesh: Snapshot | None = field(default=None, hash=False)
    fine_mesh: Snapshot | None = field(default=None, hash=False)
    placement: str = "alike"

    def __eq__(self, other: object) -> bool:
        """Meshes count by their content, since cloning a model copies them."""
        return isinstance(other, ReferenceSettings) and _content(self) == _content(other)

    @property
    def is_own(self) -> bool:
        """Whether the user has a hand in the reference domain."""
        return bool(self.coarse_mesh or self.fine_mesh or callable(self.morphing))

    def refuse_placement(self) -> None:
        if self.placement != "alike":
            raise InputError("only a fit can move samples that lie differently")

    def allowing(self, most: Keeps) -> Keeps:
        """Less the nodes that the user's own meshes or morphing would know nothing of."""
        return most._replace(centres=False, interfaces="") if self.is_own else most

    def __post_init__(self) -> None:
        if not callable(self.morphing) and self.morphing not in METHODS:
            raise InputError(f"morphing must be a function or one of {', '.join(METHODS)}, not {self.morphing!r}")
        if self.placement not in PLACEMENTS:
            raise InputError(f"placement must be one of {', '.join(PLACEMENTS)}, not {self.placement!r}")
        if self.placement != "alike" and self.is_own:
            raise InputError("samples that lie differently can have no reference mesh or morphing of your own")
        for cells in (self.coarse_cells, self.fine_cells):
            if cells is not None and cells < FEWEST_CELLS:
                raise InputError(f"a reference mesh needs at least {FEWEST_CELLS} cells")


def _mesh_content(snapshot: Snapshot) -> tuple[object, ...]:
    tags = {name: nodes.tobytes() for name, nodes in boundary_tags(snapshot).items()}
    return snapshot.grid.axes, snapshot.mesh.points.tobytes(), snapshot.mesh.cells.tobytes(), tags


def _content(settings: ReferenceSettings) -> list[object]:
    return [_mesh_content(value) if isinstance(value, Snapshot) else value for value in vars(settings).values()]

"""What an alignment keeps of its family, in order to take in further samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from adjmorph.alignment.modes import Modes
from adjmorph.alignment.settings import AlignSettings
from adjmorph.alignment.target import Target
from adjmorph.geometry.morphing import Geometry
from adjmorph.geometry.reference_tags import Frame
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.optimise.schedule import Stage
from adjmorph.runtime.schema import Stored


def _tags(tags: str | Sequence[str | int]) -> str | list[str]:
    return tags if isinstance(tags, str) else [str(tag) for tag in tags]


def storable(settings: AlignSettings) -> AlignSettings:
    """Without the optimiser, the penalty and the metric, which are code."""
    plain = replace(settings, optimiser=None, penalty=None, metric=None)
    return replace(plain, slide=_tags(settings.slide), hold=_tags(settings.hold))


@dataclass(frozen=True)
class Reference:
    """The reference domain with its two meshes, and what was aligned there and how. It holds no code."""

    frame: Frame
    geometry: Geometry
    coarse: SimplexMesh
    fine: SimplexMesh
    target: Target
    settings: AlignSettings
    modes: Modes

    def state(self) -> Stored:
        schedule = self.settings.schedule or ()
        return {
            "frame": self.frame._asdict(),
            "geometry": self.geometry.state(),
            "coarse": (self.coarse.points, self.coarse.cells),
            "fine": (self.fine.points, self.fine.cells),
            "target": vars(self.target) | {"weights": list(self.target.weights.items())},
            "settings": vars(self.settings) | {"schedule": [vars(stage) for stage in schedule]},
            "modes": self.modes.state(),
        }

    @classmethod
    def restore(cls, state: Stored) -> "Reference":
        fine = SimplexMesh(*state["fine"])
        schedule = [Stage(**stage) for stage in state["settings"]["schedule"]]
        return cls(
            frame=Frame(tuple(state["frame"]["axes"]), state["frame"]["origin"]),
            geometry=Geometry.restore(state["geometry"]),
            coarse=SimplexMesh(*state["coarse"]),
            fine=fine,
            target=Target(**state["target"] | {"weights": dict(state["target"]["weights"])}),
            settings=AlignSettings(**state["settings"] | {"schedule": schedule or None}),
            modes=Modes.restore(state["modes"], fine),
        )

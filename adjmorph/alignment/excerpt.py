"""The few samples and modes of an aligned family that are kept for its plots, the same on every rank."""

from dataclasses import dataclass

import numpy as np

from adjmorph.geometry.compose import Composer
from adjmorph.geometry.member import Member
from adjmorph.mesh.sampling import spread_out
from adjmorph.mesh.simplex import SimplexMesh
from adjmorph.optimise.schedule import StageResult, restore_stage, stage_state
from adjmorph.runtime.schema import Stored
from adjmorph.runtime.spread import Spread, SpreadArray

SHOWN = 3  # samples and modes: as many as fit side by side on a page
COORDINATES = 4  # the leading POD coordinates by which samples are told apart


@dataclass(frozen=True)
class Example:
    """One sample's field on the fine mesh, before and after alignment, and its φ_opt on the coarse one."""

    name: str
    before: np.ndarray
    after: np.ndarray
    morphing: np.ndarray


@dataclass(frozen=True)
class Excerpt:
    """Of one field: the samples that differed most, its first modes on the `fine` mesh, and its eigenvalues."""

    field: str
    examples: list[Example]
    modes: np.ndarray
    coarse: SimplexMesh
    fine: SimplexMesh
    eigenvalues_before: np.ndarray
    eigenvalues: np.ndarray
    stages: tuple[StageResult, ...]

    def state(self) -> Stored:
        """Without the meshes."""
        own = {name: value for name, value in vars(self).items() if name not in ("coarse", "fine")}
        return own | {
            "examples": [vars(example) for example in self.examples],
            "stages": [stage_state(stage) for stage in self.stages],
        }

    @classmethod
    def restore(cls, state: Stored, coarse: SimplexMesh, fine: SimplexMesh) -> "Excerpt":
        examples = [Example(**example) for example in state["examples"]]
        stages = tuple(restore_stage(stage) for stage in state["stages"])
        return cls(**state | {"examples": examples, "stages": stages}, coarse=coarse, fine=fine)


def spectrum(correlation: np.ndarray) -> np.ndarray:
    """The eigenvalues, largest first, as shares of the trace."""
    return np.linalg.eigvalsh(correlation)[::-1].clip(0) / np.trace(correlation)


def _most_unlike(correlation: np.ndarray) -> np.ndarray:
    """Marks the samples whose patterns differ most, whatever their norms."""
    energies = np.diag(correlation) + 1e-30
    cosines = correlation / np.sqrt(np.outer(energies, energies))
    values, vectors = np.linalg.eigh(cosines)
    coordinates = vectors * np.sqrt(values.clip(0))
    chosen = spread_out(coordinates[:, -COORDINATES:], SHOWN)
    return np.isin(np.arange(len(correlation)), chosen)


def make_excerpt(
    members: Spread[Member],
    composer: Composer,
    field: str,
    *,
    morphings: SpreadArray,
    pulled: SpreadArray,
    before: np.ndarray,
    after: np.ndarray,
    stages: tuple[StageResult, ...],
) -> Excerpt:
    """From the morphings, the `pulled` field, and the correlation matrix `before` and `after` alignment."""

    def example(row: int) -> Example:
        member = members.held[row]
        unmoved = composer.locate(member.locator, None).location
        return Example(
            name=member.sample.name,
            before=unmoved.interpolate(member.sample.values[field]),
            after=pulled.held[row].copy(),
            morphing=morphings.held[row],
        )

    leading_first = np.linalg.eigh(after).eigenvectors[:, ::-1]
    return Excerpt(
        field=field,
        examples=members.rows().select(_most_unlike(before)).map(example).gather(),
        modes=pulled.combine(leading_first[:, :SHOWN]),
        coarse=composer.coarse,
        fine=composer.fine,
        eigenvalues_before=spectrum(before),
        eigenvalues=spectrum(after),
        stages=stages,
    )

"""Which facets of the coarse reference mesh are held, by the settings `slide` and `hold`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adjmorph.alignment.settings import AlignSettings
from adjmorph.errors import InputError
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.moments import enclosed_moments
from adjmorph.mesh.patches import Patches
from adjmorph.mesh.simplex import SimplexMesh


def _profile_facets(mesh: SimplexMesh) -> np.ndarray:
    """Marks the facets of holes with both a curved patch and a corner.

    Flow features start at such a body's corners, and sliding would only shear its boundary layer.
    """
    patches = Patches(mesh)
    piece_of_patch = patches.components()
    marked = np.zeros(len(mesh.boundary.facets), bool)
    for piece in range(piece_of_patch.max() + 1):
        in_piece = piece_of_patch[patches.labels] == piece
        facets = mesh.boundary.facets[in_piece]
        own_patches = np.flatnonzero(piece_of_patch == piece).tolist()
        is_curved = not all(patches.is_flat(patch) for patch in own_patches)
        has_corner = np.isin(patches.corners, facets).any()
        if is_curved and has_corner and enclosed_moments(mesh.points, facets).measure < 0:
            marked |= in_piece
    return marked


def _tagged_facets(family: ReferenceFamily, names: Sequence[str | int]) -> np.ndarray:
    """Marks the coarse facets that have any of these tags."""
    marked = np.zeros(len(family.coarse.boundary.facets), bool)
    for name in names:
        if str(name) not in family.coarse_tags:
            known = ", ".join(family.coarse_tags) or "none"
            raise InputError(f"the samples do not all have a boundary tag {name!r} (their tags: {known})")
        marked |= family.coarse_tags[str(name)]
    return marked


def holds_profiles(family: ReferenceFamily, settings: AlignSettings) -> bool:
    """Whether ``slide="auto"`` holds anything that would else slide. An unknown tag is refused."""
    held = held_facets(family, settings)
    if settings.slide != "auto":
        return False
    return bool((held != held_facets(family, replace(settings, slide="all"))).any())


def held_facets(family: ReferenceFamily, settings: AlignSettings) -> np.ndarray:
    """Marks the held facets of the family's coarse mesh."""
    held = _tagged_facets(family, settings.hold)
    if not isinstance(settings.slide, str):
        return held | ~_tagged_facets(family, settings.slide)
    if settings.slide == "auto" and family.coarse.dimension == family.coarse.space > 1:
        return held | _profile_facets(family.coarse)
    if settings.slide == "none":
        return np.ones_like(held)
    return held

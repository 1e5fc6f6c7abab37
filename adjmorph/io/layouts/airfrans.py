"""The layout of AirfRANS, as it is downloaded: one folder a simulation, and a manifest of the splits."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from adjmorph.data.messages import reading
from adjmorph.errors import InputError
from adjmorph.io.formats.contents import Contents
from adjmorph.io.layouts.splits import choose_split
from adjmorph.io.readers import read_contents
from adjmorph.io.source import Source
from adjmorph.mesh.sampling import nearest_of

MANIFEST = "manifest.json"


def airfrans_sources(root: Path, split: str | None) -> list[Source]:
    """The samples of an AirfRANS folder; none if this is not one."""
    if (root / "Dataset" / MANIFEST).exists():
        root = root / "Dataset"
    folders = sorted(folder for folder in root.glob("airFoil2D_*") if folder.is_dir())
    if not folders:
        return []
    if split is None:
        return [_source(folder) for folder in folders]
    return choose_split(root, _splits(root), split)


def _splits(root: Path) -> dict[str, list[Source]]:
    manifest = root / MANIFEST
    with reading(manifest):
        folder_names = json.loads(manifest.read_bytes())
        return {split: [_source(root / name) for name in names] for split, names in folder_names.items()}


def _source(folder: Path) -> Source:
    """The sample in a folder named ``airFoil2D_SST_<speed>_<angle>_<NACA numbers>``."""
    # The NACA numbers are left out: the shape is read from the mesh, as in the paper.
    words = folder.name.split("_")
    try:
        speed, angle = map(float, words[2:4])
    except ValueError:
        raise InputError(f"{folder}: its name does not give the inlet velocity and the angle of attack") from None
    return Source(
        name=folder.name,
        path=folder / f"{folder.name}_internal.vtu",
        parameters={"inlet_velocity": speed, "angle_of_attack": angle},
        complete=partial(_with_aerofoil_tag, folder / f"{folder.name}_aerofoil.vtp"),
    )


def _with_aerofoil_tag(outline: Path, contents: Contents) -> Contents:
    if not outline.exists():
        return contents
    wall = read_contents(outline).points[:, :2]
    nodes = nearest_of(contents.points[:, :2], wall)
    return replace(contents, tags={"aerofoil": np.unique(nodes)})

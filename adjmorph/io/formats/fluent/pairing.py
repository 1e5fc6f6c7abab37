"""Which case file and which data files belong together."""

import os
import re
from pathlib import Path, PureWindowsPath

import h5py

from adjmorph.io.formats.fluent.meshes import text_of
from adjmorph.io.formats.shared.other_files import files_beside

CASE, DATA = ".cas.h5", ".dat.h5"
SAVE_NUMBER = r"-(\d+(?:\.\d+)?)"  # the iteration, step or time after the case's name
CASE_HEIGHT = 2  # how many folders above a data file its case may be, as it is above run_1/output/flow.dat.h5


def is_data(path: Path) -> bool:
    return path.name.lower().endswith(DATA)


def data_of(case: Path) -> list[Path]:
    """The data files that Fluent saved as it ran, under the case's name and a number; then that of the same name."""
    stem = case.name[: -len(CASE)]
    pattern = re.compile(rf"({re.escape(stem)}(?:{SAVE_NUMBER})?)(?i:{re.escape(DATA)})")
    numbered = []
    for file in files_beside(case, stem):
        match = pattern.fullmatch(file.name)
        if match and not (match[2] and file.with_name(match[1] + CASE).exists()):
            numbered.append((float(match[2] or "inf"), file))
    return [file for _, file in sorted(numbered)]


def cases_for(data: Path) -> list[Path]:
    """Those that it may belong to, in the nearest folder that has any. Its own name, or the one it records, decides."""
    stem = data.name[: -len(DATA)]
    for height in range(CASE_HEIGHT + 1):
        folder = Path(os.path.normpath(data.parent.joinpath(*[os.pardir] * height)))
        names = os.listdir(folder) if os.access(folder, os.R_OK) else []
        cases = {name[: -len(CASE)]: name for name in names if name.lower().endswith(CASE) and name[0] != "."}
        if cases:
            own = cases.get(stem) or cases.get(re.sub(f"{SAVE_NUMBER}$", "", stem))
            if own is None and len(cases) > 1:
                own = cases.get(recorded_case(data).removesuffix(CASE))
            return [folder / name for name in ([own] if own else sorted(cases.values()))]
    return []


def recorded_case(data: Path) -> str:
    """The name of the case file that it was saved with; empty if it does not say."""
    with h5py.File(data, "r") as file:
        setting = file.get("settings/Case File")
        return "" if setting is None else PureWindowsPath(text_of(setting)).name

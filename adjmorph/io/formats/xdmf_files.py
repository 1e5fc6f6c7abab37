"""Reading XDMF 2 and 3, with arrays in the XML, in HDF5 or in plain binary files.

VTK's wheel has only its reader of version 2, which drops FEniCS's checkpoints and crashes beside Firedrake.
"""

from pathlib import Path

from adjmorph.io.formats.contents import Contents, left_out
from adjmorph.io.formats.xdmf.combining import combined
from adjmorph.io.formats.xdmf.heavy_data import location_of
from adjmorph.io.formats.xdmf.items import open_items
from adjmorph.io.formats.xdmf.outline import outline_of
from adjmorph.io.formats.xdmf.xpath import descendants


def times(path: Path) -> list[float]:
    """Each time that any of the file's grids has; none for a single mesh."""
    return [time for time, _ in outline_of(path).steps]


def parts(path: Path) -> list[Path]:
    """The files with its arrays, and those that it includes."""
    document = outline_of(path).document
    locations = [location_of(item, path.parent) for item in descendants(document.root) if item.tag == "DataItem"]
    return list(dict.fromkeys([*document.included, *(location.path for location in locations if location)]))


def read(path: Path, step: int = -1) -> Contents:
    """A grid that has no time is part of every step."""
    outline = outline_of(path)
    changing = outline.steps[step][1] if outline.steps else []
    leaves = [*changing, *outline.constant]
    with open_items(path.parent) as items:
        contents = combined(changing, outline.constant, items)
    present = {name for leaf in leaves for name in leaf.field_names}
    absent = [name for name in outline.field_names if name not in present]
    return contents.with_notices(*outline.notices, *left_out("field", absent, "there are no values at this time"))

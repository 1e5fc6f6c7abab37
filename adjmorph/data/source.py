"""Where one sample is stored, and reading it from there."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from adjmorph.data.formats.contents import Contents
from adjmorph.data.readers import read_contents
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import AdjmorphWarning


@dataclass(frozen=True)
class Source:
    """A file, or one `step` of a file's time series. `complete` adds what a data set stores beside the file.

    `load` reads a sample that no format's reader can, such as a row of a table; `step` is then the row.
    """

    name: str
    path: Path
    parameters: Mapping[str, float] = field(default_factory=dict)
    step: int | None = None
    complete: Callable[[Contents], Contents] | None = None
    load: Callable[[], Contents] | None = None

    @property
    def origin(self) -> str:
        """How messages name the sample."""
        if self.step is None:
            return str(self.path)
        return f"{self.path}, step {self.step}"

    def read(self) -> Snapshot:
        contents = read_contents(self.path, self.step) if self.load is None else self.load()
        contents = replace(contents, parameters={**contents.parameters, **self.parameters})
        if self.complete is not None:
            contents = self.complete(contents)
        for notice in contents.notices:
            warnings.warn(f"{self.origin}: {notice}", AdjmorphWarning, stacklevel=2)
        snapshot = Snapshot(
            points=contents.points,
            cells=contents.cells,
            fields=contents.fields,
            parameters=contents.parameters,
            cell_fields=contents.cell_fields,
            tags=contents.tags,
            name=self.origin,
        )
        snapshot.name = self.name
        return snapshot

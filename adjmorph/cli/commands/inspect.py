"""``adjmorph inspect``."""

import json
from argparse import Namespace
from dataclasses import asdict, dataclass

from adjmorph.cli.output import print_table
from adjmorph.cli.samples import given_family
from adjmorph.data.nodal import boundary_tags, nodal_values
from adjmorph.data.snapshot import Snapshot
from adjmorph.errors import InputError
from adjmorph.runtime.archive import is_archive


@dataclass(frozen=True)
class Listing:
    """What is printed of one sample, under the keys of the JSON."""

    name: str
    nodes: int
    cells: int
    dimension: int
    measure: float
    fields: list[str]
    parameters: dict[str, float]
    tags: list[str]
    run: str

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Listing":
        for field in snapshot.field_names:
            nodal_values(snapshot, field)  # refuses a NaN
        return cls(
            name=snapshot.name,
            nodes=len(snapshot.mesh.points),
            cells=len(snapshot.mesh.cells),
            dimension=snapshot.dimension,
            measure=snapshot.measure,
            fields=snapshot.field_names,
            parameters=snapshot.parameters,
            tags=list(boundary_tags(snapshot)),
            run=snapshot.run,
        )

    def table_row(self) -> dict[str, object]:
        return asdict(self) | {
            "fields": ", ".join(self.fields),
            "parameters": ", ".join(f"{name}={value:g}" for name, value in self.parameters.items()),
            "tags": ", ".join(self.tags),
            "run": "" if self.run == self.name else self.run,
        }


def run(options: Namespace) -> None:
    first, *others = options.data
    if not others and is_archive(first):
        from adjmorph.cli.model_listing import list_model  # which takes a second to import

        list_model(first, options.json, options.recipe)
        return
    if options.recipe:
        raise InputError(f"{first}: is no model, and so has no recipe")
    listings = [Listing.of(snapshot) for snapshot in given_family(options)]
    if options.json:
        print(json.dumps({"samples": [asdict(listing) for listing in listings]}, indent=1))
        return
    rows = [listing.table_row() for listing in listings]
    filled_columns = [key for key in rows[0] if any(row[key] for row in rows)]
    print_table([filled_columns, *([row[key] for key in filled_columns] for row in rows)])

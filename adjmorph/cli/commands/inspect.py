"""``adjmorph inspect``."""

import json
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

from adjmorph.cli.output import print_lines, print_table
from adjmorph.cli.samples import given_family
from adjmorph.data.arguments import as_parameters
from adjmorph.data.categories import Worded, find_categories
from adjmorph.data.failures import MINORITY
from adjmorph.data.nodal import NotFinite, boundary_tags, nodal_values
from adjmorph.data.samples import Sample
from adjmorph.data.screening import unusable
from adjmorph.data.snapshot import Snapshot
from adjmorph.data.survey import Survey
from adjmorph.errors import AdjmorphWarning, InputError
from adjmorph.geometry.matching.kinds import topology_of
from adjmorph.runtime.archive import is_archive


@dataclass(frozen=True)
class Listing:
    """What is printed of one sample, under the keys of the JSON. `suspect` is why a fit would leave it out."""

    name: str
    nodes: int
    cells: int
    dimension: int
    measure: float
    fields: list[str]
    parameters: dict[str, float]
    words: dict[str, str]
    tags: list[str]
    run: str
    end_time: float | None
    topology: str
    suspect: str | None = None

    @classmethod
    def of(cls, snapshot: Snapshot) -> "Listing":
        return cls(
            name=snapshot.name,
            nodes=len(snapshot.mesh.points),
            cells=len(snapshot.mesh.cells),
            dimension=snapshot.dimension,
            measure=snapshot.measure,
            fields=snapshot.field_names,
            parameters=snapshot.parameters,
            words=snapshot.words,
            tags=list(boundary_tags(snapshot)),
            run=snapshot.run,
            end_time=snapshot.times[-1] if snapshot.times else None,
            topology=topology_of(snapshot.mesh),
        )

    def table_row(self) -> dict[str, object]:
        cells = {name: value for name, value in asdict(self).items() if name not in ("end_time", "topology", "suspect")}
        return cells | {
            "fields": ", ".join(self.fields),
            "parameters": ", ".join(f"{name}={value:g}" for name, value in self.parameters.items()),
            "words": ", ".join(f"{name}={word}" for name, word in self.words.items()),
            "tags": ", ".join(self.tags),
            "run": "" if self.run == self.name else self.run,
            "end time": "" if self.end_time is None else f"{self.end_time:g}",
        }


def _survey(snapshot: Snapshot) -> tuple[Survey, dict[str, NotFinite]]:
    """Of all its outputs that can be read; and the faults of those that are not finite."""
    faults = {}
    scalars: dict[str, float] = {}
    for name in snapshot.field_names:
        try:
            nodal_values(snapshot, name)
        except NotFinite as fault:
            faults[name] = fault
    for name in _scalar_names(snapshot):
        with suppress(InputError):
            scalars |= as_parameters({name: snapshot.scalars[name]})
    sample = Sample.of(snapshot, [name for name in snapshot.field_names if name not in faults])
    return replace(Survey.of(sample, snapshot.times), scalars=scalars), faults


def _scalar_names(snapshot: Snapshot) -> list[str]:
    """A flaw in results.csv stops only what needs that."""
    try:
        return list(snapshot.scalars)
    except InputError:
        return []


def _suspects(surveyed: Sequence[tuple[Survey, dict[str, NotFinite]]]) -> dict[int, str]:
    """As a fit of all the outputs that they have in common would judge them."""
    counts = Counter(name for _, faults in surveyed for name in faults)
    surveys = []
    for survey, faults in surveyed:
        rare = [fault for name, fault in faults.items() if counts[name] <= MINORITY * len(surveyed)]
        surveys.append(replace(survey, fault=rare[0]) if rare else survey)
    sound = [survey for survey in surveys if not survey.fault]
    shared = Counter(name for survey in sound for name in (*survey.fields, *survey.scalars))
    return unusable(
        [survey.only({name for name, count in shared.items() if count == len(sound)}) for survey in surveys]
    )


def listings_of(snapshots: Iterable[Snapshot]) -> list[Listing]:
    listings, surveyed = [], []
    for snapshot in snapshots:
        whole = snapshot.with_all_sides()
        listings.append(Listing.of(whole))
        surveyed.append(_survey(whole))
    first_faults = {name: fault for _, faults in reversed(surveyed) for name, fault in faults.items()}
    for fault in first_faults.values():
        warnings.warn(str(fault), AdjmorphWarning, stacklevel=2)
    _, notices = find_categories([Worded(one.name, one.run, one.words) for one in listings])
    for notice in notices:
        warnings.warn(notice, AdjmorphWarning, stacklevel=2)
    suspects = _suspects(surveyed)
    return [replace(listing, suspect=suspects.get(number)) for number, listing in enumerate(listings)]


def run(options: Namespace) -> None:
    first, *others = options.data
    if not others and is_archive(first):
        from adjmorph.cli.model_listing import list_model  # which takes a second to import

        list_model(first, options.json, options.recipe)
        return
    if options.recipe:
        raise InputError(f"{first}: is no model, and so has no recipe")
    listings = listings_of(given_family(options))
    if options.json:
        print(json.dumps({"samples": [asdict(listing) for listing in listings]}, indent=1))
        return
    rows = [listing.table_row() for listing in listings]
    filled_columns = [key for key in rows[0] if any(row[key] for row in rows)]
    print_table([filled_columns, *([row[key] for key in filled_columns] for row in rows)])
    counts = Counter(listing.topology for listing in listings).most_common()
    if len(counts) > 1:
        print_lines(f"the samples' topologies differ: {'; '.join(f'{count} with {name}' for name, count in counts)}")
    for listing in listings:
        if listing.suspect:
            print_lines(f"a fit would leave out {listing.name}: {listing.suspect}")

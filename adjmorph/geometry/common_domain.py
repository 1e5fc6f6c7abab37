"""One reference domain for a family, with as much of the samples' geometry as they have in common."""

from collections.abc import Callable, Sequence

import numpy as np

from adjmorph.data.family import subject_of
from adjmorph.data.loading import Wanted
from adjmorph.data.messages import give_notice
from adjmorph.data.samples import Sample
from adjmorph.data.snapshot import Snapshot
from adjmorph.geometry.family import ReferenceFamily
from adjmorph.geometry.matching.envelope import Envelope, box_mesh, box_of
from adjmorph.geometry.matching.kinds import topology_of
from adjmorph.geometry.matching.template import Unmatched
from adjmorph.geometry.morphing import Geometry
from adjmorph.mesh.clearance import CLEARANCE
from adjmorph.runtime.spread import Spread

MOST_BOX_NODES = 20_000  # they hold only the input fields; the fine mesh is refined as the samples are


def _envelope(samples: Spread[Sample]) -> Geometry:
    boxes, counts = zip(
        *samples.map(lambda sample: (box_of(sample.mesh), len(sample.mesh.points))).gather(), strict=True
    )
    box = box_mesh(np.mean(boxes, axis=0), min(int(np.median(counts)), MOST_BOX_NODES))
    return Geometry(box, {}, Envelope(box), keeps=samples.fetch(0, lambda sample: sample.keeps))


def on_one_domain(
    snapshots: Sequence[Snapshot],
    samples: Spread[Sample],
    wanted: Wanted,
    read: Callable[[Wanted], Spread[Sample]],
    morph: Callable[..., ReferenceFamily],
) -> ReferenceFamily:
    """The `samples` are the `snapshots`, as they were `wanted`.

    If their interfaces cannot be matched, they are `read` without. If their topologies differ, and that is allowed,
    only their envelopes are matched, and their clearance tells the rest of their shapes.
    """

    def tell(notice: str) -> None:
        give_notice(subject_of(snapshots), [notice] * samples.share.leads, depth=4)

    try:
        return morph(samples)
    except Unmatched as error:
        if regions := samples.fetch(0, lambda sample: sample.keeps.interfaces):
            tell(f"the interfaces of {regions!r} are not matched. Cut there, {error}")
            uncut = wanted._replace(
                least=wanted.least._replace(interfaces=""), most=wanted.most._replace(interfaces="")
            )
            return on_one_domain(snapshots, read(uncut), uncut, read, morph)
        topologies = samples.map(lambda sample: topology_of(sample.mesh)).gather()
        are_solids = samples.all(lambda sample: sample.mesh.dimension == sample.mesh.space > 1)
        if not (wanted.any_topology and are_solids and len(set(topologies)) > 1):
            raise
        tell(f"the topologies differ, so the samples share only the box round them. {error}")
    samples = read(wanted._replace(input_fields=sorted({*wanted.input_fields, CLEARANCE})))
    return morph(samples, geometry=_envelope(samples))

"""What the family was in a checkpoint of an older format. `selection/older_files.py` has what a fit's was."""

from dataclasses import replace

import numpy as np

from adjmorph.alignment.digest import family_digest
from adjmorph.data.cleaning.keeps import NOTHING
from adjmorph.data.loading import Wanted
from adjmorph.data.samples import Sample
from adjmorph.geometry.matching.registered.template import BySharpEdges
from adjmorph.geometry.matching.solid.shell import Shell
from adjmorph.geometry.matching.template import BoundaryTemplate
from adjmorph.runtime.spread import Spread

# By format: the matching in 3D, if it is not today's.
REGISTRATIONS: dict[int, type[BoundaryTemplate]] = {1: Shell, 2: BySharpEdges}


def _without_aliases(sample: Sample) -> Sample:
    """Less the tags that only join others under a further name, as netgen's names and CGNS's families do."""
    tags = dict(sample.tags)
    last_first = [name for name in reversed(sample.tag_order) if name in tags and not name.isdecimal()]
    for name in sorted(last_first, key=lambda name: -len(tags[name])):
        within = [nodes for other, nodes in tags.items() if other != name and np.isin(nodes, tags[name]).all()]
        if within and np.isin(tags[name], np.concatenate(within)).all():
            del tags[name]
    return replace(sample, tags=tags)


def by_nodes(sample: Sample) -> Sample:
    return replace(sample, tags={name: np.unique(tag) for name, tag in sample.tags.items()}, regions={})


def as_read_then(wanted: Wanted, version: int) -> Wanted:
    """Formats 1 and 2 took every sample, in its order, with its layers and its coincident nodes joined.

    They knew no words, and no periods.
    """
    plain = wanted._replace(least=NOTHING, most=NOTHING, screening=None, categories=False, periods=False)
    return wanted if version > 2 else plain


def former_digests(samples: Spread[Sample], version: int) -> dict[str, list[str]]:
    """Format 2 knew no facets of tags and no cell markers, and the readers of format 1 found fewer tags."""
    if version > 2:
        return {}
    samples = samples.map(by_nodes)
    untagged = samples.map(lambda sample: replace(sample, tags={}))
    forms = [samples] if version == 2 else [samples, samples.map(_without_aliases), untagged]
    return {"data": [family_digest(form) for form in forms]}

"""One sample of a family on its reference domain."""

from dataclasses import dataclass

from adjmorph.data.samples import Sample
from adjmorph.mesh.locate import Locator


@dataclass(frozen=True)
class Member:
    """A sample, with its `number` in the whole family and the `locator` of its mesh on the reference domain."""

    number: int
    sample: Sample
    locator: Locator

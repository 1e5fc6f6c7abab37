"""What several of the geometry tests use."""

from dataclasses import replace

import shapes
from families import BRIEF, SMALL, assert_bijective

import adjmorph as am

BOX = shapes.rectangle(-1, 2, -1, 1)


def check_align(snapshots, **reference):
    """A brief alignment, whose morphings must take the reference mesh onto each sample without a fold."""
    alignment = am.align(snapshots, "u", settings=BRIEF, reference=replace(SMALL, **reference))
    assert_bijective(alignment, snapshots, gap=1e-3)
    return alignment


def reference_points(family):
    """For each sample, where its nodes lie on the reference domain."""
    return [member.locator.mesh.points for member in family.members.gather()]

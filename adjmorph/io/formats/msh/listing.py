"""All that the sections of one mesh list, whatever their version."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from adjmorph.io.formats.msh import version2, version4
from adjmorph.io.formats.msh.records import Elements, Group, Nodes
from adjmorph.io.formats.msh.sections import Section

PHYSICAL_NAME = re.compile(r'^\s*(?P<dimension>\d)\s+(?P<number>\d+)\s+"?(?P<name>.*?)"?\s*$', re.MULTILINE)
ONE_PARTITION = "holds only one partition of a mesh; save it whole, with Mesh.PartitionSplitMeshFiles = 0"


@dataclass
class Listing:
    nodes: list[Nodes] = field(default_factory=list)
    elements: list[Elements] = field(default_factory=list)
    names: dict[Group, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def listing_of(sections: Sequence[Section]) -> Listing:
    """A section that is repeated adds to the mesh."""
    listing = Listing()
    entities = version4.Entities()
    partitions: set[int] = set()
    for section in sections:
        if section.name == "PhysicalNames":
            listing.names |= _names(section)
        elif section.name.endswith("Entities") and section.encoding.version >= 4:
            entities.add(section)
        elif section.name.endswith("Nodes"):
            read_nodes = version4.read_nodes if section.encoding.version >= 4 else version2.read_nodes
            listing.nodes += read_nodes(section)

    for section in sections:
        if section.name != "Elements":
            continue
        if section.encoding.version >= 4:
            blocks, owners = version4.read_elements(section, entities)
        else:
            blocks, owners = version2.read_elements(section)
        earlier = max((block.ranks[-1] + 1 for block in listing.elements), default=0)
        listing.elements += [block._replace(ranks=earlier + block.ranks) for block in blocks]
        partitions |= owners

    if len(partitions) == 1:
        # Version 2 does not say how many there are, but Gmsh ends the name of each one's file with its number.
        is_named_as_one = sections[0].path.stem.endswith(f"_{min(partitions)}")
        if entities.partition_count > 1 or (not entities.partition_count and is_named_as_one):
            listing.notices.append(ONE_PARTITION)
    return listing


def _names(section: Section) -> dict[Group, str]:
    _, _, lines = section.body().decode(errors="replace").partition("\n")
    matches = PHYSICAL_NAME.finditer(lines)
    return {Group(int(match["dimension"]), int(match["number"])): match["name"] for match in matches}

"""One sample from the blocks of a composite data set."""

from collections.abc import Sequence

from adjmorph.data.formats.contents import Contents
from adjmorph.data.formats.joining import Part, joined


def joined_blocks(blocks: Sequence[Part]) -> Contents:
    """As `joined`, but a block of lower dimension needs a name to become a tag."""
    highest = max((block.contents.dimension for block in blocks), default=0)
    kept = [block for block in blocks if block.name or block.contents.dimension == highest]
    whole = joined(kept)
    unnamed = sum(1 for name, block in blocks if not name and len(block.cells) and block.dimension < highest)
    if unnamed:
        return whole.with_notices(f"leaves out {unnamed} of its blocks of lower dimension: a tag needs a name")
    return whole

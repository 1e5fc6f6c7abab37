"""The meshes of the reference domain: a coarse one for the morphings, and a fine one for the fields."""

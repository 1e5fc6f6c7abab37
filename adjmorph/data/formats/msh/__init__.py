"""The parts of `adjmorph.data.formats.gmsh_files`."""

"""The parts of `adjmorph.data.formats.xdmf_files`."""

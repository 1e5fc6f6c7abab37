"""The parts of `adjmorph.data.formats.fluent_files`."""

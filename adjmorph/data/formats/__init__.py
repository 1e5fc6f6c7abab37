"""One ``*_files`` module a file format, each listed in `adjmorph.data.readers`; and what those modules use."""

"""The parts of the CGNS reader, whose entry is `adjmorph.io.formats.cgns_files`.

`tree` hides whether a file is HDF5 (`hdf5`) or ADF (`adf`), or no file at all. `bases` makes one sample of a tree, and
`zones` one part of it. VTK's reader is not used: it renames fields, ignores ``DataConversion``, and cannot read the
trees that PLAID keeps in tables.
"""

"""The layers of an Exodus II file: netCDF, element types, and one database."""

"""Reading vectors and rasters: CRS, units, field names and codes."""

"""What the DEM says about the reaches: catchments, slope and valley floor."""

"""SHIRAZ, HARP's forerunner: a life cycle that a file defines (Scheuerell et al. 2004, S)."""

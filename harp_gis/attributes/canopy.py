from harp_gis.build import Build


def add_canopy(build: Build) -> None:
    pass

from harp_gis.build import Build


def add_estuary(build: Build) -> None:
    pass

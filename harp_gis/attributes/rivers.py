from harp_gis.build import Build


def add_large_rivers(build: Build) -> None:
    pass

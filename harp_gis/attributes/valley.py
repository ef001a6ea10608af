from harp_gis.build import Build


def add_valley(build: Build) -> None:
    pass

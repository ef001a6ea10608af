from harp_gis.build import Build


def add_temperature(build: Build) -> None:
    pass

from harp_gis.build import Build


def add_floodplain(build: Build) -> None:
    pass

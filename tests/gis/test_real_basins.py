"""Real basins against their publishers' own figures, and the sample against its description."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from harp_gis import build_reaches


def real(shared, name):
    return build_reaches(shared / "data" / name / "basin.toml")


def test_devils_canyon_matches_nhdplus(shared):
    basin = real(shared, "devils-canyon")
    reaches = basin.reaches
    assert basin.network.outlets == [1]
    assert reaches.length_m.sum() == pytest.approx(49_044, rel=0.001)
    assert reaches.area_km2[0] == pytest.approx(44.66, rel=0.02)

    lines = gpd.read_file(shared / "data/devils-canyon/flowlines_mr.shp").to_crs(reaches.crs)
    lines.columns = lines.columns.str.lower()
    _, last_reach = reaches.sindex.nearest(lines.interpolate(-5), return_all=False)
    error = reaches.area_km2.to_numpy()[last_reach] / lines.totdasqkm - 1
    assert error.abs().median() < 0.03

    _, line = lines.sindex.nearest(reaches.interpolate(0.5, normalized=True), return_all=False)
    drop_m = (reaches.slope * reaches.length_m).groupby(line).sum()
    error = drop_m / reaches.length_m.groupby(line).sum() / lines.slope - 1
    assert error.abs().median() < 0.1


def test_elder_creek_is_cut_from_a_larger_layer(shared):
    basin = real(shared, "elder-creek")
    assert basin.network.outlets == [1]
    assert basin.reaches.area_km2[0] == pytest.approx(16.85, rel=0.02)
    assert basin.reaches.elevation_m.idxmin() == 0
    assert basin.reaches[["slope", "bankfull_width_m"]].notna().all(axis=None)


def test_bulkley_drains_to_its_low_end(shared):
    basin = real(shared, "bulkley")
    reaches = basin.reaches
    assert basin.network.outlets == [1]
    assert reaches.length_m.sum() == pytest.approx(17_728, abs=1)
    assert reaches.elevation_m[0] == reaches.elevation_m.min()
    lines = gpd.read_file(shared / "data/bulkley/streams.gpkg")
    river = lines[lines.gnis_name == "Bulkley River"].sort_values("downstream_route_measure")
    mouth = shapely.points(shapely.get_coordinates(river.geometry.iloc[0])[0])
    assert shapely.get_point(reaches.geometry[0], -1).distance(mouth) < 0.1


def test_the_stillaguamish_drains_to_one_reach(shared):
    basin = real(shared, "stillaguamish")
    total_m = basin.reaches.length_m.sum()
    assert total_m == pytest.approx(941_800, rel=0.001)
    assert basin.network.accumulate("length_m").max() >= 0.99 * total_m
    assert len(basin.barriers) == 18


@pytest.mark.parametrize("attributes", [{}, {"local_area_km2": "AreaSqKM"}])
def test_new_hope_accumulates_to_its_own_total(shared, scene, attributes):
    path = shared / "data/networks/new_hope.gpkg"
    basin = scene.add("streams", path).build(attributes=attributes)
    assert basin.network.outlets == [1]
    assert basin.reaches.length_m.sum() == pytest.approx(577_400, rel=0.005)
    assert basin.reaches.area_km2[0] == pytest.approx(gpd.read_file(path).AreaSqKM.sum())
    assert (basin.problems.kind == "braid").sum() == 84


def test_the_sample_river_and_not_its_side_channel_is_the_main_channel(sample, request):
    lines = gpd.read_file(request.config.rootpath / "sample_data" / "streams.gpkg")
    reaches = sample.reaches
    _, line = lines.sindex.nearest(reaches.interpolate(0.5, normalized=True), return_all=False)
    on_river = lines.name.to_numpy()[line] == "Tarnwick River"
    assert reaches.minor_channel.any()
    assert not reaches.minor_channel[on_river].any()
    assert (np.diff(reaches.area_km2[on_river]) <= 0).all()
    assert sample.network.outlets == [1]
    assert [(sample.problems.kind == kind).sum() for kind in ("gap", "flipped", "braid")] == [1] * 3

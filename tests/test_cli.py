import sys

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import harp_gis
from harp_gis.app.cli import main


@pytest.fixture
def harp(monkeypatch, capsys):
    """Run the command, and return its exit status, output and errors."""

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["harp", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call


def test_demo_then_diagnose_agree(harp, tmp_path):
    status, out, err = harp("demo", "-o", tmp_path / "a")
    assert status == 0
    assert "Equilibrium spawners" in out and "What was assumed" in out
    assert "Building the network" in err
    assert harp("diagnose", tmp_path / "a" / "reaches.gpkg", "-o", tmp_path / "b")[0] == 0
    for name in ("diagnostics.csv", "subbasins.csv", "stages.csv", "assumptions.txt"):
        assert (tmp_path / "a" / name).read_text("utf-8") == (tmp_path / "b" / name).read_text(
            "utf-8"
        )
    coho = pd.read_csv(tmp_path / "a" / "diagnostics.csv").query("population == 'coho'")
    gain = coho.set_index("scenario").change_pct
    assert (gain[["barriers", "wood", "beaver"]] > 0).all()


@pytest.mark.parametrize("name", ["elder-creek", "devils-canyon", "bulkley"])
def test_real_basins_run(harp, shared, tmp_path, name):
    assert harp("run", shared / "data" / name / "basin.toml", "-o", tmp_path)[0] == 0
    table = pd.read_csv(tmp_path / "diagnostics.csv").set_index(["population", "scenario"])
    assert table.spawners["coho", "wood"] > table.spawners["coho", "current"] > 0
    assert table.note["coho", "shade"].startswith("not assessed")
    assert harp_gis.read_basin(tmp_path / "reaches.gpkg").reaches.slope.notna().all()


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize(
    ("toml", "words"),
    [
        ('streams = "stream.gpkg"', "Did you mean 'streams.gpkg'?"),
        ('streams = "bare.shp"', "bare.shp has no CRS"),
        ('streams = "streams.gpkg"\n[attributes]\nslope = "grade"', "has no field 'grade'"),
        ('streams = "streams.gpkg"', "has no slope. Add a DEM"),
        ('streams = "streams.gpkg"\ndme = "x.tif"', "'layers.dme' is not a known key"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(harp, tmp_path, toml, words):
    line = gpd.GeoSeries([shapely.LineString([(500000, 5e6), (500900, 5e6)])])
    line.to_file(tmp_path / "bare.shp")
    line.set_crs(26910).to_file(tmp_path / "streams.gpkg")
    (tmp_path / "basin.toml").write_text(f"[layers]\n{toml}\n")
    status, _, err = harp("run", tmp_path / "basin.toml", "-o", tmp_path / "out")
    assert status == 2
    assert err.count("Error:") == 1 and words in err
    assert not list(tmp_path.glob("out/*"))


def test_each_model_command_takes_what_the_last_one_wrote(harp, sample, tmp_path):
    gpkg, out = tmp_path / "reaches.gpkg", tmp_path / "out"
    sample.write(gpkg)
    (tmp_path / "targets.toml").write_text("[coho]\nsar = 0.06\n")
    assert harp("calibrate", gpkg, "--targets", tmp_path / "targets.toml", "-o", out)[0] == 0
    options = "--parameters", out / "parameters.toml", "--population", "coho"
    assert harp("diagnose", gpkg, *options, "-o", out)[0] == 0
    assert pd.read_csv(out / "summary.csv").sar[0] == pytest.approx(0.06)
    assert (
        harp("lifecycle", out / "stages.csv", "--subbasins", gpkg, *options, "-o", tmp_path)[0] == 0
    )
    first, again = (
        pd.read_csv(folder / "diagnostics.csv").dropna(subset="spawners")
        for folder in (out, tmp_path)
    )
    assert again.spawners.to_numpy() == pytest.approx(first.spawners.to_numpy())
    assert harp("sensitivity", gpkg, *options, "-o", out)[0] == 0
    assert pd.read_csv(out / "sensitivity.csv").spawners[0] == pytest.approx(first.spawners[0])

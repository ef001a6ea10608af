"""The synthetic sample basin, beside what P1 §4.3 found in real ones."""


def test_every_action_is_assessed_and_the_ranking_makes_sense(sample_diagnosis):
    table = sample_diagnosis.diagnostics
    assert table.spawners.gt(0).all() and len(table) == 4 * 10
    gain = table.pivot(index="scenario", columns="population", values="change_pct")
    gain = gain.drop(["current", "historical"])
    assert set(gain.coho.nlargest(2).index) == {"beaver", "floodplain"}
    assert set(gain.chinook.nlargest(4).index) == {"wood", "large_river", "floodplain", "shade"}
    assert gain.winter_steelhead.idxmax() == gain.summer_steelhead.idxmax() == "wood"
    assert gain.chinook["estuary"] > 0

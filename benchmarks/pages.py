"""Time the report and the explorer in Chromium, at 12,000 reaches, beside `simulate`.

python -m benchmarks.pages
"""

import shutil
import statistics
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import sync_playwright

import harp_gis
import harp_model
from benchmarks.basins import write_basin
from harp_gis.app.pages.explorer import Explorer
from harp_gis.app.pages.server import Server

REPEATS = 5


def timed(name: str, action: Callable[[int], object]) -> None:
    seconds = []
    for repeat in range(REPEATS):
        start = time.perf_counter()
        action(repeat)
        seconds.append(time.perf_counter() - start)
    print(f"{name}: {statistics.median(seconds):.2f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        basin = harp_gis.run(write_basin(folder, (3000, 3000), 12_000, 1_000), folder / "out").basin
        report = folder / "out" / "report.html"
        print(f"{len(basin.reaches):,} reaches; the report is {report.stat().st_size / 1e6:.1f} MB")
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()

        def drawn(ready: str) -> None:
            while not page.evaluate(ready):
                pass
            page.evaluate("document.querySelector('canvas').getContext('2d').getImageData(0,0,1,1)")

        def load(repeat: int) -> None:
            page.goto(report.as_uri())
            drawn("!!document.querySelector('#legend li')")

        def recolour(repeat: int) -> None:
            column, word = [("slope", "Slope"), ("area_km2", "Drainage")][repeat % 2]
            page.select_option("#attribute", column)
            drawn(f"document.querySelector('#legend-title').textContent.startsWith('{word}')")

        def slide(repeat: int) -> None:
            page.locator("#wood").fill(str(10 + 10 * repeat))
            page.wait_for_selector("#spawners[aria-busy=false]")

        timed("opening the report", load)
        timed("recolouring its map", recolour)
        with Server(Explorer(basin, None, None), 0) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            page.goto(server.url)
            page.wait_for_selector("#legend li")
            timed("from a slider to the explorer's spawners", slide)
            server.shutdown()
        timed("baseline, a call of simulate", lambda _: harp_model.simulate(basin, plans="wood"))


if __name__ == "__main__":
    main()

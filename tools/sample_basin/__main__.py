"""Remake the sample basin: ``python -m tools.sample_basin [OUT_DIR]``."""

import argparse
from pathlib import Path

from .build import build_landscape
from .writers import WRITERS


def _files(path: Path) -> list[Path]:
    """The file itself, or the tiles in a folder."""
    return list(path.glob("*.tif")) if path.is_dir() else [path]


def main() -> None:
    """Build the landscape once and hand it to each layer's writer."""
    parser = argparse.ArgumentParser(description="Write the synthetic sample basin.")
    default = Path(__file__).parents[2] / "sample_data"
    parser.add_argument("out_dir", nargs="?", type=Path, default=default)
    out_dir = parser.parse_args().out_dir
    out_dir.mkdir(parents=True, exist_ok=True)
    landscape = build_landscape()
    for name, write in WRITERS.items():
        path = out_dir / name
        for old in _files(path):
            old.unlink(missing_ok=True)
        write(landscape, path)
        print(f"{path}: {sum(file.stat().st_size for file in _files(path)) / 1000:.0f} kB")


if __name__ == "__main__":
    main()

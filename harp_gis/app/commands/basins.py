"""The commands that start from raw layers."""

from pathlib import Path
from typing import Annotated

import typer

import harp_gis
from harp_gis.app import terminal
from harp_gis.app.commands.options import (
    OUT,
    BasinFile,
    Out,
    Parameters,
    Populations,
    write_csv,
)
from harp_gis.app.outputs import output_folder


def demo(out: Out = OUT) -> None:
    """Run the synthetic sample basin."""
    run(harp_gis.sample_basin(), out)


def run(
    basin: BasinFile, out: Out = OUT, parameters: Parameters = None, populations: Populations = None
) -> None:
    """Go from raw layers to spawners, and write report.html."""
    with terminal.steps() as step:
        result = harp_gis.run(
            basin, out, parameters=parameters, populations=populations, progress=step
        )
    terminal.show_basin(result.basin)
    terminal.show_diagnosis(result.diagnosis)
    terminal.show_written(out)
    terminal.console().print(f"Open {out / 'report.html'} in a browser.", soft_wrap=True)


def init(
    folder: Annotated[Path, typer.Argument(help="A folder of raw layers.")],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Where to write; by default FOLDER.")
    ] = None,
) -> None:
    """Recognise the layers in a folder, and write a commented basin.toml."""
    path = harp_gis.init_basin(folder, out)
    terminal.console().print(path.read_text(encoding="utf-8"), soft_wrap=True, end="")
    terminal.show_written(path)
    terminal.console().print("Read its guesses, then run `harp check` on it.")


def check(
    basin: BasinFile,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Also write check.csv here.")
    ] = None,
) -> None:
    """Report every problem with a basin's inputs at once, without running it."""
    findings = harp_gis.check_basin(basin)
    if out is not None:
        with output_folder(out, [basin]) as scratch:
            write_csv(findings, scratch / "check.csv")
    terminal.show_findings(findings)
    if (findings.severity == "error").any():
        raise typer.Exit(2)


def reaches(basin: BasinFile, out: Out = OUT) -> None:
    """Cut streams into reaches, and derive their attributes."""
    from harp_gis.app.workflows import input_files

    with terminal.steps() as step, output_folder(out, input_files(basin)) as scratch:
        result = harp_gis.build_reaches(basin, progress=step)
        step("Writing")
        result.write(scratch / "reaches.gpkg")
    terminal.show_basin(result)
    terminal.show_assumptions(result.assumptions)
    terminal.show_written(out / "reaches.gpkg")

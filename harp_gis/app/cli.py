"""The `harp` command. Each subcommand is a thin call to a public function.

The packages load on first use, so that `--help` does not wait for them.
"""

import sys
from pathlib import Path
from typing import Annotated

import typer

import harp_gis
import harp_model
from harp_gis.app import terminal

app = typer.Typer(
    help="Which restoration action, in which place, brings back the most salmon?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

BasinFile = Annotated[Path, typer.Argument(help="The basin's basin.toml.")]
ReachFile = Annotated[Path, typer.Argument(help="reaches.gpkg, or a reach table.")]
Out = Annotated[Path, typer.Option("--out", "-o", help="The folder to write to.")]
Parameters = Annotated[
    str | None,
    typer.Option(
        help="A preset, or a TOML file that overrides one. Default: the basin's, or stillaguamish."
    ),
]
Populations = Annotated[
    list[str] | None, typer.Option("--population", help="A population to run; repeat for more.")
]
Subbasins = Annotated[Path | None, typer.Option(help="A table of the subbasins.")]
OUT = Path("out")


@app.command()
def demo(out: Out = OUT) -> None:
    """Run the synthetic sample basin."""
    run(harp_gis.sample_basin(), out)


@app.command()
def run(
    basin: BasinFile, out: Out = OUT, parameters: Parameters = None, populations: Populations = None
) -> None:
    """Go from raw layers to spawners."""
    with terminal.steps() as step:
        result = harp_gis.run(
            basin, out, parameters=parameters, populations=populations, progress=step
        )
    terminal.show_basin(result.basin)
    terminal.show_diagnosis(result.diagnosis)
    terminal.show_written(out)


@app.command()
def reaches(basin: BasinFile, out: Out = OUT) -> None:
    """Cut streams into reaches, and derive their attributes."""
    with terminal.steps() as step:
        result = harp_gis.build_reaches(basin, progress=step)
        step("Writing")
        result.write(out / "reaches.gpkg")
    terminal.show_basin(result)
    terminal.show_assumptions(result.assumptions)
    terminal.show_written(out / "reaches.gpkg")


@app.command()
def diagnose(
    reaches: ReachFile,
    out: Out = OUT,
    subbasins: Subbasins = None,
    parameters: Parameters = None,
    populations: Populations = None,
) -> None:
    """Find the spawners that each restoration action would give."""
    from harp_gis.app.workflows import read_reaches

    with terminal.steps() as step:
        step("Life cycles")
        result = harp_model.diagnose(
            read_reaches(reaches), subbasins, parameters=parameters, populations=populations
        )
        result.write(out)
    terminal.show_diagnosis(result)
    terminal.show_written(out)


@app.command()
def lifecycle(
    stages: Annotated[Path, typer.Argument(help="stages.csv, or a folder of NOAA's stage files.")],
    out: Out = OUT,
    subbasins: Subbasins = None,
    parameters: Parameters = None,
    populations: Populations = None,
) -> None:
    """Run the life cycles on given capacities and productivities."""
    from harp_gis.app.workflows import read_subbasins

    table = None if subbasins is None else read_subbasins(subbasins)
    result = harp_model.run_lifecycle(stages, table, parameters=parameters, populations=populations)
    result.write(out)
    terminal.show_diagnosis(result)
    terminal.show_written(out)


@app.command()
def sensitivity(
    reaches: ReachFile,
    out: Out = OUT,
    subbasins: Subbasins = None,
    parameters: Parameters = None,
    populations: Populations = None,
    steps: Annotated[int, typer.Option(help="Steps from current to historical.")] = 10,
) -> None:
    """Move one capacity or productivity at a time from current to historical."""
    from harp_gis.app.workflows import read_reaches, write_csv

    table = harp_model.sensitivity(
        read_reaches(reaches),
        subbasins,
        parameters=parameters,
        populations=populations,
        steps=steps,
    )
    write_csv(table, out / "sensitivity.csv")
    formats = {"parameter_change_pct": "+.1f", "spawners": ",.1f", "change_pct": "+.1f"}
    terminal.show_table(
        "At the historical value", table[table.fraction == 1].drop(columns="fraction"), formats
    )
    terminal.show_assumptions(table.attrs["assumptions"])
    terminal.show_written(out / "sensitivity.csv")


@app.command()
def calibrate(
    targets: Annotated[Path, typer.Option(help="A TOML file of what has been observed.")],
    reaches: Annotated[Path | None, typer.Argument(help="reaches.gpkg, or a reach table.")] = None,
    out: Out = OUT,
    subbasins: Subbasins = None,
    parameters: Parameters = None,
) -> None:
    """Fit maturation, marine survival and other unknowns, and write a parameter file."""
    from harp_gis.app.workflows import read_reaches

    with terminal.steps() as step:
        step("Calibrating")
        table = None if reaches is None else read_reaches(reaches)
        result = harp_model.calibrate(table, subbasins, targets=targets, parameters=parameters)
        result.write(out)
    terminal.show_table("Calibration", result.fit, {"observed": ".4g", "modelled": ".4g"})
    terminal.show_assumptions(result.assumptions)
    terminal.show_written(out / "parameters.toml")


def main() -> None:
    """Run the command. Input that the user must fix gives one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy code page may lack a stream's name
    try:
        app(prog_name="harp")
    except harp_model.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)

"""The `harp` command. Each subcommand is a thin call to a public function.

The packages load on first use, so that `--help` does not wait for them.
"""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import harp_gis
import harp_model
from harp_gis.app import terminal
from harp_gis.app.outputs import output_folder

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


@app.command()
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
            _write(findings, scratch / "check.csv")
    terminal.show_findings(findings)
    if (findings.severity == "error").any():
        raise typer.Exit(2)


@app.command()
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


@app.command()
def diagnose(
    reaches: ReachFile,
    out: Out = OUT,
    subbasins: Subbasins = None,
    parameters: Parameters = None,
    populations: Populations = None,
) -> None:
    """Find the spawners that each restoration action would give."""
    with terminal.steps() as step, output_folder(out, [reaches, subbasins]) as scratch:
        step("Life cycles")
        result = harp_model.diagnose(
            *_tables(reaches, subbasins), parameters=parameters, populations=populations
        )
        result.write(scratch)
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
    if stages.is_dir() and out.is_dir() and out.samefile(stages):
        raise harp_model.InputError(
            f"Results in {out} would pass for scenarios. Choose another -o."
        )
    with output_folder(out, [stages, subbasins]) as scratch:
        table = _tables(None, subbasins)[1]
        result = harp_model.run_lifecycle(
            stages, table, parameters=parameters, populations=populations
        )
        result.write(scratch)
        if (out / "stages.csv").resolve() == stages.resolve():
            (scratch / "stages.csv").unlink()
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
    with output_folder(out, [reaches, subbasins]) as scratch:
        table = harp_model.sensitivity(
            *_tables(reaches, subbasins),
            parameters=parameters,
            populations=populations,
            steps=steps,
        )
        _write(table, scratch / "sensitivity.csv")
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
    with (
        terminal.steps() as step,
        output_folder(out, [reaches, subbasins, targets, parameters]) as scratch,
    ):
        step("Calibrating")
        result = harp_model.calibrate(
            *_tables(reaches, subbasins), targets=targets, parameters=parameters
        )
        result.write(scratch)
    terminal.show_table("Calibration", result.fit, {"observed": ".4g", "modelled": ".4g"})
    terminal.show_assumptions(result.assumptions)
    terminal.show_written(out / "parameters.toml")


def _tables(reaches: Path | None, subbasins: Path | None) -> tuple[Any, Any]:
    from harp_gis.app.workflows import read_reaches, read_subbasins

    return reaches and read_reaches(reaches), subbasins and read_subbasins(subbasins)


def _write(table: Any, path: Path) -> None:
    from harp_model.tables import write_table

    write_table(table, path)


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
    except MemoryError:
        print(
            "Error: memory ran out. Use a coarser DEM, a smaller basin or fewer replicates.",
            file=sys.stderr,
        )
        sys.exit(2)

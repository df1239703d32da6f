"""The commands that need no data: ``demo``, ``simulate`` and ``reproduce``."""

import shlex
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import astroclump
from astroclump.cli.compare import save_comparison
from astroclump.cli.options import Overwrite, argument
from astroclump.cli.printing import print_rows
from astroclump.io import files
from astroclump.io.command_record import recording
from astroclump.options.analysis import METHODS
from astroclump.options.declaring import Options, optional

_DEMO_FOLDER = Path("astroclump-demo")
_option = partial(optional, "")


@dataclass(frozen=True, eq=False, kw_only=True)
class MockOptions(Options):
    """Keywords of `astroclump.simulate`."""

    kind: str | None = _option(
        "NAME", "spherical (default), triaxial, turbulent, blended, filament, fractal."
    )
    seed: int | None = _option("N", "Random seed. Default 0.", int)
    m_clump: str | None = _option("MASS", "Mass of gas and stars. Default 3000Msun.")
    radius: str | None = _option("SIZE", "Clump radius. Default 1pc.")
    p0: float | None = _option("X", "Initial slope. Default 3.", float)
    r_core: str | None = _option("LENGTH", "Initial core radius. Default 0.08pc.")
    eps_int: float | None = _option("X", "True efficiency. Default 0.01.", float)
    age: str | None = _option("TIME", "Time since star formation began. Default 1Myr.")
    distance: str | None = _option("LENGTH", "Distance. Default 400pc.")
    center: str | None = _option("'RA DEC'", "Position. Default '52.27 31.31'.")
    yso_mass: str | None = _option("MASS", "Mass of each YSO. Default 0.5Msun.")
    pixels_per_radius: int | None = _option(
        "N", "Pixels in one clump radius. Default 60.", int
    )
    beam_pixels: float | None = _option(
        "X", "FWHM in pixels. Default 3; fractal 8.", float
    )
    noise: float | None = _option(
        "X", "White noise, as a fraction of the mean column. Default 0.02.", float
    )
    smooth_noise: float | None = _option(
        "X", "Noise that the beam has smoothed, as such a fraction.", float
    )
    saturation: str | None = _option("COLUMN", "Highest column shown, as 30Av.")
    filter_scale: str | None = _option("SIZE", "Remove larger scales, as 5arcmin.")
    gas_background: str | None = _option("COLUMN", "Uniform foreground, such as 2Av.")
    yso_background: str | None = _option(
        "DENSITY", "Uniform background of YSOs, such as '2 pc-2'."
    )
    sigma_ln: float | None = _option(
        "X", "Spread of ln(density). Turbulent 0.8; fractal 1.5.", float
    )
    spectrum: float | None = _option(
        "X", "Power-law index of the turbulence. Default 11/3.", float
    )
    drift: str | None = _option("LENGTH", "How far the YSOs have moved, on each axis.")
    protostar_lifetime: str | None = _option(
        "TIME", "Give the YSOs classes, as 0.5Myr."
    )
    density: str | None = _option(
        "FILE", "Your own cube of initial density: FITS or .npy."
    )
    box: str | None = _option(
        "LENGTH", "Side of a filament, a fractal or a cube without a WCS. Default 4pc."
    )
    axis: int | None = _option("N", "The cube's line of sight. Default 0.", int)
    periodic: bool = _option("", "The cube wraps around.", bool)
    length: str | None = _option("LENGTH", "Scale along a filament. Default 1pc.")
    tilt: str | None = _option(
        "ANGLE", "Angle of a filament from the sky plane. Default 0deg."
    )
    law: str | None = _option(
        "NAME[:PARAMETER=VALUE,...]",
        "Form protostars by this law, such as threshold:eps_int=0.02,threshold=1e4cm-3."
        " The names are those of 'astroclump laws'.",
    )
    envelope_mass: str | None = _option(
        "MASS", "Mean mass that each protostar adds to the map, such as 0.5Msun."
    )


def simulate(
    folder: Annotated[Path, argument("DIR", "Where to write map.fits and ysos.ecsv.")],
    *,
    options: MockOptions,
    overwrite: Overwrite = False,
) -> None:
    """Make a mock clump of known efficiency, to test the method on one like yours."""
    from astroclump.models.law_form import parse_law
    from astroclump.simulation.mocks import FILE_NAMES

    law = {"law": parse_law(options.law)} if options.law else {}
    mock = astroclump.simulate(**options.keywords() | law)
    files.keep_inputs([folder / name for name in FILE_NAMES], [options.density])
    paths = mock.write(folder, overwrite=overwrite)
    truth = ("law", repr(law["law"])[1:-1]) if law else ("eps_int", f"{mock.eps_int:g}")
    rows = [truth, ("YSOs", str(len(mock.catalog)))]
    print_rows(rows + [("saved", str(path)) for path in paths])
    print(f"\nFit it with:\n{_fit_command(mock, paths)}")


def demo(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DIR]",
            help=f"Default: {_DEMO_FOLDER}, numbered if that is taken.",
            show_default=False,
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate a clump, fit its files, and compare every method with the truth."""
    from astroclump.plotting import style
    from astroclump.reporting.numbers import in_words, rounded
    from astroclump.reporting.tables import shown
    from astroclump.simulation.mocks import FILE_NAMES

    folder = folder or (_DEMO_FOLDER if overwrite else _unused(_DEMO_FOLDER))
    names = (*FILE_NAMES, "result.ecsv", "methods.png", "figure.png")
    *paths, saved, methods, figure = files.output_folder(
        folder, names, overwrite=overwrite
    )
    mock = astroclump.simulate(m_clump="1500 Msun", p0=3.5, r_core="0.06 pc")
    mock.write(folder, overwrite=overwrite)
    table = astroclump.compare(*paths, **mock.clump)
    method = table.meta["quote"]
    options = dict(zip(("map", "catalog"), paths, strict=True)) | _fit_options(mock)
    with recording("fit", options | {"method": method}):
        result = astroclump.analyze(*paths, **mock.clump, method=method)
        result.write(saved, overwrite=overwrite)
    title = f"Mock clump with a true efficiency of {mock.eps_int:g}"
    save_comparison(table, methods, title)
    style.save(astroclump.plotting.plot_result(result, *paths, title=title), figure)

    print(
        f"A mock clump with {result.n_yso} YSOs. Its efficiency per free-fall time:\n"
    )
    excess = f"{result.eps_meas / mock.eps_int:.0f} times too high"
    rows = [
        ("truth", rounded(mock.eps_int)),
        ("measured (eps_meas)", f"{rounded(result.eps_meas)} ({excess})"),
    ]
    for name, value in zip(table["method"], shown(table, "eps_int"), strict=True):
        if name in METHODS:
            rows.append((f"{name} (eps_int)", in_words(value)))
    print_rows(rows)
    print(
        f"\n{table.meta['advice']}\n\nSaved the figures as {methods} and {figure}. "
        f"Repeat the fit with:\n{_fit_command(mock, paths)} --method {method}"
    )


def _unused(folder: Path) -> Path:
    number, candidate = 1, folder
    while candidate.exists():
        number += 1
        candidate = folder.with_name(f"{folder.name}-{number}")
    return candidate


def _fit_options(mock: "astroclump.Mock") -> dict[str, str]:
    options = {"center": f"{mock.center.ra.deg:.9g} {mock.center.dec.deg:.9g}"}
    for name in ("radius", "distance", "age"):
        options[name] = f"{getattr(mock, name):g}".replace(" ", "")
    if (yso_mass := mock.catalog.meta["truth"]["yso_mass"]) != 0.5:
        options["yso-mass"] = f"{yso_mass:g}Msun"
    return options


def _fit_command(mock: "astroclump.Mock", paths: list[Path]) -> str:
    name, options = "fit", _fit_options(mock)
    if "law" in mock.catalog.meta["truth"]:
        name = "laws"
        del options["center"], options["radius"]
    words = (x for key, value in options.items() for x in (f"--{key}", value))
    return shlex.join(["astroclump", name, *map(str, paths), *words])


def reproduce(
    folder: Annotated[
        Path, argument("DIR", "Where to write grid.ecsv and the figures.")
    ],
    overwrite: Overwrite = False,
) -> None:
    """Recompute the 8000 models of Parmentier's paper, and redraw its six figures."""
    grid = astroclump.reproduce(folder, overwrite=overwrite)
    rows = [
        (name, f"{grid[name].min():.3g} to {grid[name].max():.3g}")
        for name in ("eps_meas", "eps_rung", "eps_int", "zeta_now")
    ]
    print(f"{len(grid)} models, each with a true efficiency of 0.01:")
    print_rows(
        [*rows, ("saved", f"grid.ecsv and figure1.png to figure6.png in {folder}")]
    )

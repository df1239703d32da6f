"""``astroclump deproject``."""

from pathlib import Path
from typing import Annotated, Any

from astroclump.checks import reject_unused
from astroclump.cli.options import (
    AssumedEfficiency,
    Json,
    Location,
    MapPath,
    Overwrite,
    Text,
    check_outputs,
    given,
    option,
)
from astroclump.cli.printing import print_json, print_rows, saved
from astroclump.input_types import Record
from astroclump.options.analysis import AnalysisOptions
from astroclump.options.declaring import some_of
from astroclump.options.reading import LineOptions, MapOptions

_Errors: Any = some_of(AnalysisOptions, "distance_error", "calibration_error")


def deproject(
    map: MapPath,
    *,
    place: Location,
    eps_int: AssumedEfficiency = None,
    resolution: Annotated[
        Text, option("SIZE", "Resolution, such as 0.1pc or 'beam'. Default 0.05pc.")
    ] = None,
    gas_background: Annotated[
        Text,
        option(
            "COLUMN",
            "Column density to subtract, such as 2Av, or 'annulus' to measure it.",
        ),
    ] = None,
    protostar_lifetime: Annotated[
        Text, option("TIME", "Protostellar lifetime. Default 0.5Myr.")
    ] = None,
    yso_mass: Annotated[Text, option("MASS", "Mean YSO mass. Default 0.5Msun.")] = None,
    plot: Annotated[
        Path | None, option("FILE", "Figure of the map and of the gas densities.")
    ] = None,
    json: Json = False,
    overwrite: Overwrite = False,
    errors: _Errors,
    map_options: MapOptions,
    line: LineOptions,
) -> None:
    """From a map alone, find zeta and predict the star formation of a clump.

    Divide a published efficiency by zeta to get the intrinsic one.
    """
    import astroclump
    from astroclump.analysis.rates import Prediction, assumed_efficiency
    from astroclump.io.records import Interval, read_interval
    from astroclump.reporting.numbers import in_words, rounded
    from astroclump.results.report import with_flags

    check_outputs([map, place, map_options, line], [plot], overwrite=overwrite)
    if line.dispersion is None:
        reject_unused(
            dict.fromkeys(line.keywords() | errors.keywords(), "It needs --dispersion")
        )
    eps = assumed_efficiency(eps_int)
    of_gas: Record = {"resolution": resolution, "gas_background": gas_background}
    of_stars = {"protostar_lifetime": protostar_lifetime, "yso_mass": yso_mass}
    options = AnalysisOptions.from_arguments(of_gas | of_stars, method="map")
    volume = astroclump.deproject(
        astroclump.read_map(map, **map_options.keywords()), **given(place), **of_gas
    )
    found = Prediction.of(volume, eps, options)
    motions = None
    if line.dispersion is not None:
        motions = volume.kinematics(*line.given().values(), **errors.keywords())
    if plot:
        from astroclump.plotting import plot_volume, style

        style.save(plot_volume(volume), plot)
    if json:
        warnings = {x: getattr(volume, x) for x in ("flags", "withheld", "messages")}
        print_json(
            found.as_record() | (motions.as_record() if motions else {}) | warnings
        )
        return

    def with_errors(value: float, unit: str, systematic: float) -> str:
        ends = Interval(*(value * x / found.zeta.value for x in found.zeta))
        return in_words(ends, 3, f"systematics {systematic:.2f} dex", unit=unit)

    number = (
        f"{rounded(found.n_protostars_expected)} (for a lifetime of "
        f"{options.lifetime:g} Myr and a mean mass of {options.mean_mass:g} Msun)"
    )
    rate = with_errors(found.sfr_expected, "Msun/Myr", found.expected_systematic)
    answer = [("zeta", with_errors(found.zeta.value, "", found.zeta_systematic))]
    rest = [
        ("eps_int", f"{eps:g} (assumed)"),
        ("sfr", rate),
        ("n_protostars", number),
        ("resolution", f"{rounded(found.resolution, 2)} pc"),
        ("m_gas", f"{rounded(found.m_gas, 4)} Msun"),
        ("radius", f"{rounded(found.radius)} pc"),
        ("t_ff", f"{rounded(found.t_ff)} Myr"),
    ]
    if motions:
        basis = (
            f"{motions.dispersion:.3g} at {motions.temperature:.3g}; "
            f"{motions.coverage:.0%} of the mass has a line"
            f"{'' if line.velocity else '; no velocity map'}"
        )
        rest += [
            (
                "virial_parameter",
                in_words(
                    read_interval(vars(motions), "virial_parameter"), ".2f", basis
                ),
            ),
            ("mach", in_words(read_interval(vars(motions), "mach"), ".1f")),
        ]
    rows = with_flags(answer, rest, volume.messages, volume.withheld)
    print_rows([*rows, *saved(plot)])

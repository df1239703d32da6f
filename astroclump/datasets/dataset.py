"""One region's gas with its YSOs."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Self

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.modeling import Model

from astroclump.checks import (
    as_quantity,
    integer_within,
    number_within,
    reject_unused,
    short_signature,
)
from astroclump.datasets.envelopes import subtracted
from astroclump.datasets.levels import LawResponse, Levels, near_gas
from astroclump.datasets.mixture import Mixture, Sightings
from astroclump.datasets.prediction import Prediction, likeliest, predictions
from astroclump.datasets.residuals import Residuals
from astroclump.datasets.scene import Scene
from astroclump.errors import InputError
from astroclump.extraction.observation import Observation, observe_ysos, require_stars
from astroclump.extraction.ysos import Stars
from astroclump.input_types import AreaLike, CompletenessLike, ErrorLike, QuantityLike
from astroclump.io.catalogs.catalog import CatalogLike
from astroclump.io.catalogs.catalog_file import as_catalog
from astroclump.models.law_form import LawForm
from astroclump.models.yso_surface_density import YSOSurfaceDensity, check_volume
from astroclump.options.analysis import BY_CLASSES, AnalysisOptions, parse_age
from astroclump.options.extraction import BACKGROUND_ANNULUS, YSO_MASS, is_fitted
from astroclump.physics import images
from astroclump.volumes.gas_grid import GasGrid, MapSource
from astroclump.volumes.gas_volume import GasVolume

NEEDS_AGE = "A law gives a rate, so a Dataset needs its age: 'protostars', or a time."


class Dataset:
    """The gas of one region, with its YSOs, their age and their survey coverage.

    `MapFitter` and `MapLikelihood` take it in place of a catalogue, and `LawFitter`
    takes a list of them. It can be pickled.

    Parameters
    ----------
    volume : `GasVolume`
        The gas, from `deproject` or `GasVolume.from_cube`.
    catalog : path, Table, SkyCoord or `Catalog`
        The YSOs. For more options, pass the result of `read_catalog`.
    age : `~astropy.units.Quantity` or "protostars", optional
        The time since star formation began. With ``"protostars"``, only those are used,
        and the age is their lifetime. Without it, the age is that of the model.
    name : str, optional
        A name for the region.
    protostar_lifetime, yso_mass, footprint, completeness, flat, class_iii
        As for `analyze`.
    yso_background, background_annulus
        As for `analyze`. Without a background, protostars are fitted with contaminants.
    envelope_mass : `~astropy.units.Quantity`, optional
        The mean mass that the map shows in a protostar's own envelope. It is subtracted
        at each protostar, or at each YSO if they have no classes. Envelopes differ, so
        a law is also judged on a smoothed map, unless this is zero.
    calibration_error : float or str, optional
        The relative error of this map's calibration, for `LawFitter`. Without it, that
        error is estimated from how well the maps agree.
    cloud, calibration_group : str, optional
        Names that say which datasets lie in one cloud, and which maps have one
        calibration; see :ref:`sharing`.

    Attributes
    ----------
    volume : `GasVolume`
        The gas, less any envelopes. Build a model on this one.
    name, envelope_mass, calibration_error, cloud, calibration_group
        As given.
    age : `~astropy.units.Quantity` or None
        The age, or the protostellar lifetime. Give it to the model.
    n_yso : int
        The number of YSOs that are fitted: those in the region, except on blank pixels.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> volume = astroclump.deproject(mock.map, distance="400 pc")
    >>> data = astroclump.Dataset(volume, mock.catalog, age="1 Myr", name="Mock")
    >>> guess = astroclump.models.YSOSurfaceDensity(data.volume, 0.1, data.age)
    >>> print(f"{astroclump.MapFitter()(guess, data).eps_int.value:.2f}")
    0.01
    """

    age: u.Quantity | None = None
    name: str | None = None
    envelope_mass: u.Quantity | None = None
    calibration_error: float | None = None
    cloud: str | None = None
    calibration_group: str | None = None
    _drift_range: tuple[float, float] | None = None

    @short_signature
    def __init__(
        self,
        volume: GasVolume,
        catalog: CatalogLike,
        *,
        age: QuantityLike | None = None,
        name: str | None = None,
        protostar_lifetime: QuantityLike | None = None,
        yso_mass: QuantityLike = YSO_MASS,
        footprint: AreaLike | None = None,
        completeness: CompletenessLike | None = None,
        yso_background: QuantityLike | None = None,
        background_annulus: tuple[float, float] = BACKGROUND_ANNULUS,
        flat: str = "disk",
        class_iii: str = "count",
        envelope_mass: QuantityLike | None = None,
        calibration_error: ErrorLike | None = None,
        cloud: str | None = None,
        calibration_group: str | None = None,
    ) -> None:
        options = AnalysisOptions.from_arguments(locals(), method="map")
        if (myr := np.nan if age is None else parse_age(age)) == BY_CLASSES:
            raise InputError(
                "The age of a Dataset is a time or 'protostars'. To fit it to the "
                "classes, use analyze with age='classes'."
            )
        self.volume, self.name = check_volume(volume), name
        catalog = as_catalog(catalog)
        self.cloud, self.calibration_group = cloud, calibration_group
        options.refuse(options.unused(catalog, myr))
        self._seen = observe_ysos(volume.gas, catalog, options, myr)
        if footprint is None:  # With one, an empty region is known to be searched.
            require_stars(self._seen, catalog, may_be_empty=True)
        if envelope_mass is not None:
            mass = as_quantity(envelope_mass, "envelope_mass", u.Msun).value
            self.envelope_mass = number_within(mass, "envelope_mass", 0, 1e3) * u.Msun
            if mass:
                self.volume = subtracted(volume, self._seen, float(mass))
                self._seen = replace(self._seen, image=self.volume.gas.image)
        if calibration_error is not None:
            self.calibration_error = float(options.errors["calibration"].value)
        if age is not None:
            self.age = (options.lifetime if isinstance(myr, str) else myr) * u.Myr
        self._placed  # noqa: B018 - refuses a region that was not searched

    @classmethod
    def _of(cls, volume: GasVolume, seen: Observation, age: float) -> Self:
        """Return the dataset of YSOs which have been observed already."""
        data = cls.__new__(cls)
        data.volume, data._seen, data.age = volume, seen, age * u.Myr
        return data

    def _with(self, *stale: str, **changes: object) -> Self:
        """Return a copy with changes, and without what was computed from them."""
        data = copy.copy(self)
        for name in ("_responses", *stale):
            vars(data).pop(name, None)
        vars(data).update(changes)
        return data

    def _with_volume(self, volume: GasVolume) -> Self:
        """Return a copy with other gas on the same grid."""
        return self._with("_placed", "_rate", volume=volume)

    def _with_seen(self, seen: Observation) -> Self:
        """Return a copy with other YSOs, or another coverage."""
        return self._with("_placed", "_rate", _seen=seen)

    def _smoothed(self, scale: float) -> Self:
        """Return a copy that sees its gas less sharply, and keeps its total rate."""
        return self._with(_rate=self._rate, volume=self.volume.at_scale(scale))

    @cached_property
    def _rate(self) -> float:
        """The mass over free-fall time in the window."""
        return float(np.sum(self.volume.rate * self._placed.window, dtype=float))

    @cached_property
    def _placed(self) -> Scene:
        return Scene.of(self._seen, self.volume.at_beam)

    @property
    def _is_of_protostars(self) -> bool:
        """Whether no YSO is older than a protostar, by its class or by the age."""
        longest = 1.01 * getattr(self._seen.options, "lifetime", 0) * u.Myr
        is_young = self.age is not None and self.age <= longest
        return bool(is_young) and not self._placed.older.any()

    def _scene(self, gas: GasGrid | None = None) -> Scene:
        """Return the YSOs on some gas, by default that at the resolution."""
        scene = replace(
            self._placed, gas=gas or self.volume.grid, drift_range=self._drift_range
        )
        given = self._seen.options.yso_background
        if is_fitted(given) or (given is None and self._is_of_protostars):
            return replace(scene, background=np.nan)
        return scene

    @cached_property
    def _is_near(self) -> np.ndarray:
        return near_gas([self._scene(self.volume.at_beam)])[0]

    @cached_property
    def _responses(self) -> dict[bool, Levels]:
        return {}

    def _levels(self, *, of_column: bool) -> Levels:
        """Return what the gas of each level adds to the YSOs, for a kind of law."""
        if self.age is None:
            raise InputError(NEEDS_AGE)
        if of_column not in self._responses:
            is_map = isinstance(self.volume.source, MapSource)
            self._responses[of_column] = Levels(
                self._scene(),
                self._is_near,
                self.age.value,
                of_column=of_column,
                seeing=self.volume.seeing if is_map else None,
                rate=self._rate,
            )
        return self._responses[of_column]

    @property
    def n_yso(self) -> int:
        """The number of YSOs that are fitted."""
        return self._placed.n_yso

    def log_likelihood(self, model: Model) -> float:
        """Return the log-likelihood of a model, apart from a constant.

        Parameters
        ----------
        model : `~astropy.modeling.Model`
            A `~astroclump.models.YSOSurfaceDensity` of this dataset's ``volume``, or a
            star formation law, as for `LawFitter`. For a law, the drift is at its best.
            So are any contaminants that the dataset fits, for either.

        Returns
        -------
        float
            That of a Poisson point process. It leaves out the errors of the densities.

        Examples
        --------
        >>> import astroclump
        >>> from astroclump.models import YSOSurfaceDensity
        >>> mock = astroclump.simulate(eps_int=0.01, seed=1)
        >>> volume = astroclump.deproject(mock.map, distance="400 pc")
        >>> data = astroclump.Dataset(volume, mock.catalog)
        >>> true, high = (YSOSurfaceDensity(volume, x, mock.age) for x in (0.01, 0.02))
        >>> data.log_likelihood(true) > data.log_likelihood(high)
        True
        """
        if isinstance(model, YSOSurfaceDensity):
            return self._for(model)._mixture(_masses(model)).log_likelihood()
        _, response, weights = self._weighed(model)
        return response.mixture(weights).log_likelihood()

    def simulate(
        self, model: Model, *, seed: int = 0, drift: QuantityLike | None = None
    ) -> Self:
        """Draw mock YSOs on this gas, with this coverage and these contaminants.

        The densities are those of ``volume``, so a mock cannot test the reconstruction.

        Parameters
        ----------
        model : `~astropy.modeling.Model`
            As for `log_likelihood`.
        seed : int
            The same seed gives the same YSOs.
        drift : `~astropy.units.Quantity`, optional
            For a law, the YSOs' drift. By default it is fitted to the real YSOs.

        Returns
        -------
        `Dataset`
            The same region with the mock YSOs, which all have one mass.

        Examples
        --------
        >>> import astroclump
        >>> from astroclump.models import ConstantEfficiency
        >>> mock = astroclump.simulate(law=ConstantEfficiency(0.01), seed=1)
        >>> volume = astroclump.deproject(mock.map, distance="400 pc")
        >>> data = astroclump.Dataset(volume, mock.catalog, age=mock.age)
        >>> round(data.simulate(ConstantEfficiency(0.03), seed=1).n_yso / data.n_yso)
        3
        """
        integer_within(seed, "seed", 0, 2**63)
        # Regions that get one seed are still to differ.
        rng = np.random.default_rng([seed, *self._seen.clump.center.view(np.uint32)])
        if drift is not None:
            if isinstance(model, YSOSurfaceDensity):
                reject_unused({"drift": "The model has its own"})
            drift = number_within(
                as_quantity(drift, "drift", u.pc).value, "drift", 0, 1e3
            )
        parts = self._predicted(model, drift, is_for_mock=True)
        stars = Stars.joined([x.drawn(self._seen, 1, rng) for x in parts])
        return self._with_mock(stars, seed)

    def residuals(self, model: Model) -> fits.ImageHDU:
        """Return a map of the significance of the excess of YSOs over a model.

        The YSOs are counted within 0.15 pc of each pixel, or within the beam if that is
        wider. The probability of that count allows for Poisson's noise and for the
        unseen depth; see :ref:`residuals`.

        Parameters
        ----------
        model : `~astropy.modeling.Model`
            As for `log_likelihood`. Its amplitude is taken as it is.

        Returns
        -------
        `~astropy.io.fits.ImageHDU`
            Standard deviations, with a WCS, and NaN outside the survey coverage. Trust
            only a peak above the header's ``LEVEL``, which 5% of maps pass by chance.

        Examples
        --------
        >>> import numpy as np
        >>> import astroclump
        >>> law = astroclump.models.ConstantEfficiency(0.01)
        >>> mock = astroclump.simulate(law=law, seed=1)
        >>> volume = astroclump.deproject(mock.map, distance="400 pc")
        >>> data = astroclump.Dataset(volume, mock.catalog, age=mock.age)
        >>> image = data.residuals(law)
        >>> print(np.nanmax(image.data) < image.header["LEVEL"])
        True
        """
        return self._residuals(model).as_hdu()

    def _residuals(self, model: Model) -> Residuals:
        return Residuals.of(self._seen.clump, self._predicted(model))

    def _with_mock(self, stars: Stars, seed: int, gain: float = 1) -> Self:
        """Return a copy with the YSOs of a mock catalogue, whose coverage is known."""
        seen = self._seen
        catalog = seen.inputs["catalog"]
        catalog = catalog | {"identity": f"{catalog['identity']} {seed}"}
        options = replace(
            seen.options, yso_mass=self._placed.count_mass / gain * u.Msun
        )
        seen = replace(
            seen, stars=stars, options=options, is_searched=True, outline=None
        )
        return self._with_seen(replace(seen, inputs=seen.inputs | {"catalog": catalog}))

    def _predicted(
        self, model: Model, drift: float | None = None, *, is_for_mock: bool = False
    ) -> list[Prediction]:
        """Return each generation's counts, with the best contaminants."""
        if isinstance(model, YSOSurfaceDensity):
            others = self._for(model)._mixture(masses := _masses(model)).others
            return [
                Prediction(0, row, replace(scene, background=others[row]), counts)
                for row, (scene, counts) in enumerate(self._paired(masses))
            ]
        levels, response, weights = self._weighed(model)
        mixture = (
            likeliest(response, weights) if is_for_mock else response.mixture(weights)
        )
        return [*predictions([levels], response, weights, mixture, drift)]

    def _weighed(self, law: Model) -> tuple[Levels, LawResponse, np.ndarray]:
        """Return the gas by level, its response, and a law's weight on each level."""
        form = LawForm(law)
        response = LawResponse(
            [levels := self._levels(of_column=form.is_of_column)], [0]
        )
        values = form.checked(response.gas, may_be_negative=True)
        return levels, response, response.weights(values)

    def _paired(self, masses: list[np.ndarray]) -> list[tuple[Scene, np.ndarray]]:
        """Return the YSOs that go with one map of mass, or with each generation's."""
        scene = self._scene(self.volume.at_beam)
        parts = scene.generations if len(masses) > 1 else [scene]
        masses = masses if len(parts) > 1 else [np.sum(masses, axis=0)]
        return [(x, y / scene.count_mass) for x, y in zip(parts, masses, strict=True)]

    def _mixture(self, masses: list[np.ndarray]) -> Mixture:
        """Return the statistic of one map of stellar mass, or of each generation's."""
        pairs = self._paired(masses)
        at_ysos = np.hstack([x.area * images.sampled(y, x.places) for x, y in pairs])
        totals = np.array([[np.sum(y * x.window, dtype=float)] for x, y in pairs])
        ysos = Sightings(*([x] for x, _ in pairs))
        return Mixture.of(ysos, at_ysos[:, np.newaxis], totals)

    def _for(self, model: YSOSurfaceDensity) -> Self:
        """Return the dataset with an age. Refuse a model that is not of these data."""
        check_model(model)
        if not model.volume.is_same_gas(self.volume):
            raise InputError(
                "The model and the dataset have different gas. Build the model on "
                "the dataset's volume."
            )
        if (
            self.age is not None
            and model.age.fixed
            and not u.isclose(model.age.quantity, self.age)
        ):
            raise InputError(
                f"The model's age is {model.age.quantity:g}, and the dataset's is "
                f"{self.age:g}. Give the model the dataset's age."
            )
        own = self._seen.options.mean_mass
        masses = YSO_MASS.value, own, self._seen.members.mean_mass(own)
        if not np.isclose(model.yso_mass.value, masses).any():
            raise InputError(
                f"The model's yso_mass is {model.yso_mass:g}, and the dataset's is "
                f"{own:g} solMass. Give yso_mass to the dataset."
            )
        is_dated = self.age is not None or not model.age.fixed
        return self if is_dated else self._with(age=model.age.quantity)

    def __repr__(self) -> str:
        kind = "protostars" if self._seen.assumptions.is_of_protostars else "YSOs"
        name = "" if self.name is None else f" {self.name}"
        age = "" if self.age is None else f" of {self.age:g}"
        return (
            f"<Dataset{name}: {self.n_yso} {kind}{age}, in {self.volume.m_gas:.4g} of "
            f"gas within {self.volume.radius:.3g}>"
        )


def _masses(model: YSOSurfaceDensity) -> list[np.ndarray]:
    return model.generations(*np.array(model.physical_values()))


def check_model(model: object) -> None:
    """Refuse all but one `YSOSurfaceDensity`, whose births are what it shows."""
    if isinstance(model, YSOSurfaceDensity):
        model.check_for_fit("To change where stars form, override stellar_mass")
        if all(value.size == 1 for value in model.physical_values()):
            return
    raise InputError(
        "The map fit needs one YSOSurfaceDensity, such as "
        "YSOSurfaceDensity(deproject(...), eps_int, age)."
    )

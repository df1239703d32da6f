"""The joint likelihood of a clump's gas profile and its YSO counts."""

from collections.abc import Mapping, Sequence

import numpy as np
from astropy.table import QTable
from scipy.special import gammaln, xlogy

from astroclump.errors import InputError
from astroclump.extraction.relation import Columns, Relation
from astroclump.fitting.parameters import Likelihood
from astroclump.fitting.poisson import Samples, deviance
from astroclump.models.derived import EvolvedDensity
from astroclump.physics import law
from astroclump.physics.beam import FWHM_PER_SIGMA, beam_area
from astroclump.physics.numerics import Floats, Function
from astroclump.physics.projection import (
    projection_matrix,
    shell_edges,
    surface_density,
)

#: The model may reach this many times the radius of the relation.
MAX_REACH = 3.0
#: Thin shells give a column to about this share of itself or of the clump's mean.
GAS_ERROR_FLOOR = 0.002
#: The two longest waves around a ring, with two phases each, carry its structure.
LUMPS_PER_RING = 4
#: Counts expected in an annulus beyond the model's edge, where a YSO may have strayed.
STRAY_COUNTS = 0.03


class ForwardLikelihood(Likelihood):
    """The log-likelihood of a model's free parameters, for a sampler.

    The gas in each annulus is Gaussian about the model seen through the beam,
    and the YSO counts are Poisson. `ForwardFitter.likelihood` is the one that
    a fit ended with, in which the errors are widened if the fit was poor.

    Parameters
    ----------
    model : `~astroclump.models.GasDensity` or `~astroclump.models.StellarDensity`
        An evolved profile; its fixed, tied and bounded parameters are honoured.
    relation : `~astropy.table.QTable`
        A relation in annuli, from `extract_relation`.
    substructure : bool
        Allow for the substructure that the map shows, converted with the given model.

    Attributes
    ----------
    names : tuple of str
        The free parameters, in the order that a call takes them.
    start : `~numpy.ndarray`
        Their values in the model, in Msun, pc and Myr.

    Examples
    --------
    >>> import astroclump
    >>> mock = astroclump.simulate(seed=1)
    >>> fit = astroclump.analyze(mock.map, mock.catalog, **mock.clump, method="forward")
    >>> likelihood = astroclump.ForwardLikelihood(fit.model, fit.relation)
    >>> likelihood(likelihood.start) > likelihood(1.1 * likelihood.start)
    True
    """

    def __init__(
        self, model: EvolvedDensity, relation: QTable, *, substructure: bool = True
    ) -> None:
        relation = Relation.from_table(relation)
        self.samples = samples = Samples.from_relation(relation)
        _check(model, relation.columns)
        self._profile = model.profile

        edges = np.append(0, relation.columns["r_out"])
        self.shells = shell_edges(edges, MAX_REACH)
        super().__init__(model, {"r_clump": self.shells[-1]})
        blur = np.hypot(relation.beam / FWHM_PER_SIGMA, relation.pixel / np.sqrt(12))
        self._has_gas = has_gas = np.isfinite(samples.gas)
        self._searched = samples.exposure > 0
        self._star_matrix = projection_matrix(self.shells, edges)
        # Substructure moves gas among the annuli, but a sphere can always match their
        # sum. So the clump's mean is one more datum, with the errors of measurement
        # only.
        shares = samples.area[has_gas] / samples.area[has_gas].sum()
        self._gas_data = np.vstack([np.eye(shares.size), shares])
        self._gas_matrix = projection_matrix(self.shells, edges, blur)
        self.gas = self._gas_data @ samples.gas[has_gas]
        mean_error = np.linalg.norm(
            [*(shares * samples.gas_error[has_gas]), GAS_ERROR_FLOOR * self.gas[-1]]
        )
        self.gas_error = np.append(_gas_errors(relation, samples)[has_gas], mean_error)
        self.counts = samples.counts[self._searched]
        self.count_dispersion = 1.0
        self._zones = relation.azimuthal_power
        self._factors, self._shares = np.ones((1, 1)), np.ones(1)
        if substructure:
            self.add_substructure(self.start)

    def widen(self, gas_dispersion: float, count_dispersion: float) -> None:
        """Multiply the variances of the annuli's gas and counts."""
        self.gas_error[:-1] *= np.sqrt(gas_dispersion)
        self.count_dispersion *= count_dispersion

    def add_substructure(self, free: Floats) -> None:
        """Give each shell the spread that the map implies for this profile."""
        *shape, eps_int, age, _ = self.all_values(free)
        initial = self._profile.density_function(*shape)
        variance = log_variance(
            self._zones,
            lambda r: law.gas_density(initial(r), eps_int * age),
            self._profile.edge(shape),
            (self.shells[:-1] + self.shells[1:]) / 2,
        )
        self._factors, self._shares = lognormal_cells(variance)

    def columns(self, free: Floats) -> tuple[np.ndarray, np.ndarray]:
        """Return each annulus' gas column through the beam, and its stellar column."""
        *shape, eps_int, age, _ = self.all_values(free)
        inner, outer = self.shells[:-1], self.shells[1:]
        edge = self._profile.edge(shape)
        filled = (np.clip(edge, inner, outer) ** 3 - inner**3) / (outer**3 - inner**3)
        middles = np.minimum((inner + outer) / 2, edge)
        initial = self._profile.density_function(*shape)(middles) * self._factors
        gas, stars = (
            filled * (self._shares @ component(initial, eps_int * age))
            for component in (law.gas_density, law.stellar_density)
        )
        return self._gas_matrix @ gas, self._star_matrix @ stars

    def predict(self, free: Floats) -> tuple[np.ndarray, np.ndarray]:
        """Return what is expected of `gas` and `counts`."""
        gas, stars = self.columns(free)
        counts = self.samples.exposure * (stars + self.samples.background)
        return self._gas_data @ gas[self._has_gas], np.hypot(
            counts[self._searched], STRAY_COUNTS
        )

    def residuals(self, free: Floats) -> np.ndarray:
        """Return residuals whose squares add up to -2 ln(likelihood) and a constant."""
        gas, counts = self.predict(free)
        loss = deviance(self.counts, counts) / self.count_dispersion
        signed = np.sign(counts - self.counts) * np.sqrt(loss)
        return np.concatenate([(gas - self.gas) / self.gas_error, signed])

    def _log_likelihood(self, free: np.ndarray) -> float:
        gas, counts = self.predict(free)
        normal = ((gas - self.gas) / self.gas_error) ** 2
        normal += np.log(2 * np.pi * self.gas_error**2)
        poisson = xlogy(self.counts, counts) - counts - gammaln(self.counts + 1)
        return poisson.sum() / self.count_dispersion - normal.sum() / 2


def _check(model: object, columns: Columns) -> None:
    if isinstance(model, EvolvedDensity):
        model.check_for_fit("To change the profile, use CustomProfile")
    if not isinstance(model, EvolvedDensity) or any(
        v.size > 1 for v in model.physical_values()
    ):
        raise InputError(
            "The forward fit needs one evolved profile, such as "
            "GasDensity(CoredPowerLaw(...), eps_int, age)."
        )
    if (
        "r_out" not in columns
        or np.any(columns["r_in"][1:] != columns["r_out"][:-1])
        or columns["r_in"][0] != 0
    ):
        raise InputError(
            "The forward fit needs every annulus, in order. Use binning (--binning) "
            "annuli, or the ladder."
        )
    if model.r_clump.value > MAX_REACH * columns["r_out"][-1] * 1.001:
        raise InputError(
            f"r_clump can be at most {MAX_REACH:g} times the relation's radius."
        )


def _gas_errors(relation: Relation, samples: Samples) -> np.ndarray:
    """Return errors of the annulus means as tests of a smooth sphere."""
    beams = samples.area * np.maximum(relation.columns["coverage"], 1e-9)
    beams /= beam_area(relation.beam)
    # Annuli smaller than the beam share one measurement among them.
    measured = samples.gas_error / np.sqrt(np.minimum(beams, 1))
    scatter = relation.columns["sigma_gas_scatter"]
    noise = relation.pixel_noise
    # Substructure does not average away as noise does: its largest waves span the ring.
    lumps = np.maximum(scatter**2 - noise**2, 0) / LUMPS_PER_RING
    mean = np.average(np.nan_to_num(samples.gas), weights=samples.area)
    floor = GAS_ERROR_FLOOR * np.maximum(samples.gas, abs(mean))
    return np.sqrt(measured**2 + lumps + floor**2)


def log_variance(
    zones: Mapping[str, Sequence[float]], gas: Function, edge: float, radii: np.ndarray
) -> np.ndarray:
    """Return the variance of ln(density) on shells, for a fitted gas profile.

    The map shows substructure, but diluted: a line of sight of depth L averages over
    about k L / pi structures of wavenumber k. If they are isotropic, m waves around a
    ring of radius R have a typical k = (pi / 2) m / R, so the variance of the density
    is the sum of P(m) m L / (2 R) over the column's power P(m).
    """
    ring = np.array(zones["radius"])
    if not ring.size:
        return np.zeros(radii.size)
    column = surface_density(gas, ring, edge)
    squares = surface_density(lambda r: gas(r) ** 2, ring, edge)
    depth = column**2 / np.maximum(squares, 1e-300)
    return np.interp(radii, ring, np.log1p(zones["power"] * depth / (2 * ring)))


def relative_error(zones: Mapping[str, Sequence[float]]) -> float:
    """Return the relative error of a variance that a few waves carry.

    The large waves span the clump, so the zones are not independent samples.
    """
    return float(np.sqrt(2 / np.mean(zones["freedom"]))) if zones["freedom"] else 0.0


def depth_error(axis_ratio: float) -> float:
    """Return the error of ln(efficiency) from the unseen axis along the line of sight.

    Stretched by c at a fixed column, gas forms stars slower by the root of c.
    With three axes drawn alike, ln c has 3/4 of the variance of ln(axis ratio).
    """
    return float(0.5 * np.sqrt(0.75) * abs(np.log(axis_ratio)))


def lognormal_cells(variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return density factors of unit mean for each shell, and their volume shares."""
    nodes, shares = np.polynomial.hermite_e.hermegauss(7)
    shares = shares / shares.sum()
    factors = np.exp(np.sqrt(variance) * nodes[:, np.newaxis])
    return factors / (shares @ factors), shares

"""From a local star formation relation to an efficiency, an interval and flags."""

# Astropy loads our ladder fitter as a plugin at the end of this import. It has
# to happen before that fitter's module starts, or Astropy finds it half made.
import astropy.modeling.fitting  # noqa: F401

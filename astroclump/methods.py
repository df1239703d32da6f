"""The methods. To add one, write its module in `fitting` and give it a line here."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    """A way to estimate the efficiency."""

    #: Imported when it is used. It has ``estimate(subject, age, options)``.
    module: str
    #: The binnings that it can take; empty for any.
    binnings: tuple[str, ...] = ()
    #: Its subject is the observation of any shape, not a circle's relation.
    on_pixels: bool = False


METHODS = {
    "ladder": Method("astroclump.fitting.ladder"),
    "forward": Method("astroclump.fitting.forward", binnings=("annuli",)),
    "map": Method(
        "astroclump.fitting.map_fit.fitter", ("annuli", "contours"), on_pixels=True
    ),
}

"""Links into other packages' manuals, made without fetching their inventories."""

import re

from docutils import nodes
from sphinx.application import Sphinx

_ASTROPY = "https://docs.astropy.org/en/stable/"
#: Each of these manuals has a page for a class, at api/<its full name>.html.
MANUALS = {
    "astropy": _ASTROPY,
    "photutils": "https://photutils.readthedocs.io/en/stable/",
    "regions": "https://astropy-regions.readthedocs.io/en/stable/",
}


def address(name: str) -> str | None:
    """Return the page of a class or its member, or the manual of a package."""
    package, *parts = name.split(".")
    if package not in MANUALS:
        return None
    # Astropy's FITS classes share their pages.
    if name.startswith("astropy.io.fits"):
        return f"{_ASTROPY}io/fits/index.html"
    if owner := re.match(r".*?\.[A-Z]\w*", name):
        return f"{MANUALS[package]}api/{owner[0]}.html#{name}"
    return MANUALS[package] + "/".join(
        [*(parts if package == "astropy" else []), "index.html"]
    )


def _link(_sphinx, _environment, node, text) -> nodes.reference | None:
    uri = address(node["reftarget"])
    return nodes.reference("", "", text, refuri=uri, internal=False) if uri else None


def setup(sphinx: Sphinx) -> None:
    """Link the names that this manual does not define."""
    sphinx.connect("missing-reference", _link)

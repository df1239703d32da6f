"""The beam and the scale bar of a sky panel."""

import astropy.units as u
import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox
from matplotlib.patches import Polygon
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from astroclump.extraction.cutout import ASSUMED_BEAM_PIXELS
from astroclump.io.maps.gas_map import GasMap
from astroclump.plotting import style
from astroclump.sky.clump import RING


def draw_scales(
    ax: Axes, gas_map: GasMap, center: np.ndarray, distance: float | None
) -> None:
    """Draw both as they are at one direction. An assumed beam is left open.

    Astropy's own take the pixel at the WCS's origin, which is wrong far from it.
    """
    jacobian = gas_map.grid.jacobian(center)
    assumed = ASSUMED_BEAM_PIXELS * np.sqrt(abs(np.linalg.det(jacobian)))
    beam = assumed if gas_map.beam is None else gas_map.beam.to_value(u.rad)
    outline = AuxTransformBox(ax.transData)
    outline.add_artist(
        Polygon(
            RING * beam / 2 @ np.linalg.inv(jacobian).T,
            ec="black",
            lw=0.5,
            fill=gas_map.beam is not None,
            fc="black",
        )
    )

    per_pixel = np.linalg.norm(jacobian[:, 0]) * (distance or u.rad.to(u.arcmin))
    most = 0.3 * np.ptp(ax.get_xlim()) * per_pixel
    steps = 10 ** np.floor(np.log10(most)) * np.array([1, 2, 5])
    length = steps[steps <= most][-1]
    label = f"{length:g} {'pc' if distance else 'arcmin'}"
    font = FontProperties(size=style.SMALL)
    for ruler in (
        AnchoredOffsetbox(
            "lower left", child=outline, pad=0.25, borderpad=0.3, prop=font
        ),
        AnchoredSizeBar(
            ax.transData,
            length / per_pixel,
            label,
            "lower right",
            pad=0.25,
            borderpad=0.3,
            label_top=True,
            fontproperties=font,
        ),
    ):
        ruler.patch.set(alpha=0.7, lw=0)
        ax.add_artist(ruler)

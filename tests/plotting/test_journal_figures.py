"""Every figure that a command saves fits a journal's page."""

import matplotlib as mpl
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from typer.testing import CliRunner

import astroclump
from astroclump.cli import app
from astroclump.plotting import style

PLACE = "map.fits ysos.ecsv --distance 400pc --class-column class"
CLUMP = f"{PLACE} --center 52.27,31.31 --radius 1pc"
#: Each command, and the greatest width in inches of each figure that it saves.
COMMANDS = {
    f"fit {CLUMP} --age 1Myr --plot a.pdf": [7.5],
    f"fit {CLUMP} --age 1Myr --method map --plot a.pdf --test-law --plot-law b.pdf "
    "--plot-scales c.pdf": [7.5, 3.5, 3.5],
    f"compare {CLUMP} --age 1Myr --plot a.pdf": [3.5],
    f"contours {CLUMP} --levels 10Av,30Av,100Av --plot a.pdf": [3.5],
    f"survey {PLACE} --age 1Myr --clumps clumps.csv --plot a.pdf --plot-map b.pdf "
    "--trend m_gas --plot-trend c.pdf --output s.ecsv": [3.5] * 3,
    "reproduce paper": [7.5] * 6,
}


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """The figures that are saved, in a folder that holds a mock."""
    monkeypatch.chdir(tmp_path)
    astroclump.simulate(protostar_lifetime="0.5Myr", drift="0.1pc").write(tmp_path)
    rows = "".join(f"52.27,31.31,{radius}\n" for radius in (0.5, 0.7, 0.9, 1))
    (tmp_path / "clumps.csv").write_text(f"ra,dec,radius_pc\n{rows}")
    figures, save = [], style.JournalFigure.savefig

    def keep(figure, *args, **options):
        figures.append(figure)
        save(figure, *args, **options)

    monkeypatch.setattr(style.JournalFigure, "savefig", keep)
    return figures


@pytest.mark.parametrize(("command", "widths"), COMMANDS.items())
def test_figures_fit_the_page(saved, tmp_path, command, widths):
    with mpl.rc_context({"font.size": 4, "pdf.fonttype": 3}):
        before = mpl.rcParams.copy()
        run = CliRunner().invoke(app, command.split())
        assert mpl.rcParams.copy() == before
    assert run.exit_code == 0, run.output
    for figure, width in zip(saved, widths, strict=True):
        assert figure.get_figwidth() <= width
        FigureCanvasAgg(figure).draw()
        texts = [x for x in figure.findobj(Text) if x.get_visible() and x.get_text()]
        assert min(text.get_fontsize() for text in texts) >= 7
        assert not any("solMass" in text.get_text() for text in texts)
        for ax in figure.axes:
            if legend := ax.get_legend():
                assert not legend.get_window_extent().overlaps(ax.bbox)
    for path in tmp_path.glob("*.pdf"):
        assert b"/Type3" not in path.read_bytes()


def test_comparison_shows_each_value_and_a_title_replaces_the_advice():
    mock = astroclump.simulate(seed=1)
    table = astroclump.compare(mock.map, mock.catalog, **mock.clump)
    draw = astroclump.plotting.plot_comparison
    ax = draw(table, ax=style.new_axes())
    shown = [float(x.get_text()) for x in ax.texts if x.get_text()[:1].isdigit()]
    assert shown == pytest.approx(table["eps_int"], rel=0.05)
    assert ax.get_title("left") == table.meta["advice"]
    assert draw(table, title="Mine", ax=style.new_axes()).get_title("left") == "Mine"

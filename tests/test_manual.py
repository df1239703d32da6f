"""What the manual shows a command to print is what it prints."""

import re
from collections import Counter

import pytest
from manual import ROOT, TUTORIALS, commands, fetch, matches, run

WITH_COMMANDS = [
    pytest.param(name, marks=[pytest.mark.slow] * (name == "docs/referee.rst"))
    for name in TUTORIALS
    if name != "docs/models.rst"
]


@pytest.mark.parametrize("name", [*WITH_COMMANDS, "README.rst", "docs/quickstart.rst"])
def test_pages_show_real_output(name, tmp_path, monkeypatch, request):
    if name == "docs/cloud.rst":
        # Earlier versions draw the clumps' boundaries a little apart, as the page says.
        pytest.importorskip("photutils", minversion="3.0")
    page = ROOT / name
    monkeypatch.chdir(tmp_path)
    if "curl" in page.read_text(encoding="utf-8"):
        fetch(page, tmp_path, request.getfixturevalue("data"))
    examples = [(words, shown) for words, shown in commands(page) if shown.strip()]
    assert examples
    for words, shown in examples:
        printed = run(words)
        assert matches(shown, printed, tolerance=0.01), printed


@pytest.mark.parametrize(
    ("shown", "is_true"),
    [
        ("eps   0.0307\n n 114 ok", True),
        ("eps 0.0308 ...", True),
        ("... n 114 ok", True),
        ("eps 0.0330 ...", False),
        ("eps 0.0307 n 115 ok", False),
        ("eps 0.0307 n 114", False),
    ],
)
def test_only_spaces_and_last_digits_may_differ(shown, is_true):
    assert matches(shown, "eps 0.0307\nn 114 ok\n", tolerance=0.01) == is_true


def test_a_density_may_differ_as_a_decimal_does():
    assert matches("< 6721 cm-3 ...", "< 6734 cm-3 ok", tolerance=0.01)
    assert not matches("< 6721 cm-3 ...", "< 6900 cm-3 ok", tolerance=0.01)


def test_each_figure_is_shown_once():
    pages = "".join(x.read_text(encoding="utf-8") for x in ROOT.glob("docs/*.rst"))
    shown = Counter(re.findall(r"(?:image|figure):: (\S+)", pages))
    assert set(shown.values()) == {1}
    assert {f"figures/{x.name}" for x in ROOT.glob("docs/figures/*.png")} <= set(shown)

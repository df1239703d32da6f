"""Sphinx settings. Nothing here needs the network."""

from docutils import nodes
from docutils.parsers.rst import Directive
from typer.main import get_command

import astroclump
from astroclump.cli import app

project = "astroclump"
author = copyright = "The astroclump developers"
release = astroclump.__version__

extensions = ["sphinx.ext.autodoc", "numpydoc", "pytest_doctestplus.sphinx.doctestplus"]
exclude_patterns = ["_build"]
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"astroclump {release}"


class Commands(Directive):
    """A section for each command, made from the command line itself."""

    def run(self) -> list[nodes.Node]:
        """Return the sections."""
        sections: list[nodes.Node] = []
        described: dict[str | None, str] = {}
        for name, command in get_command(app).commands.items():
            section = nodes.section(
                "", nodes.title(text=f"astroclump {name}"), ids=[name]
            )
            section += nodes.paragraph(text=command.help)
            panels: dict[str | None, list] = {}
            for parameter in command.params:
                panels.setdefault(parameter.rich_help_panel, []).append(parameter)
            for panel, parameters in panels.items():
                if panel in described:
                    section += nodes.paragraph(
                        text=f"{panel}: as for {described[panel]}."
                    )
                    continue
                if panel:
                    described[panel] = name
                    section += nodes.rubric(text=panel)
                section += nodes.bullet_list("", *map(_describe, parameters))
            sections.append(section)
        return sections


def _describe(parameter) -> nodes.Node:
    words = [word for word in parameter.opts if word.startswith("-")]
    usage = nodes.literal(text=" ".join([*words, parameter.metavar or ""]).strip())
    required = " Required." if words and parameter.required else ""
    text = nodes.Text(f": {parameter.help}{required}")
    return nodes.list_item("", nodes.paragraph("", "", usage, text))


def setup(sphinx) -> None:
    """Register the directive."""
    sphinx.add_directive("commands", Commands)

"""The ``commands`` directive."""

from textwrap import dedent

from docutils import nodes
from docutils.parsers.rst import Directive
from typer.main import get_command

from astroclump.cli import app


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
            for text in command.help.split("\n\n"):
                if text.startswith(" "):
                    section += nodes.literal_block("", dedent(text), language="text")
                else:
                    section += nodes.paragraph(text=text)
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

"""Sphinx's settings. The reference is made from the docstrings and the command's own help."""

import dataclasses
import textwrap

import click
from docutils import nodes
from sphinx.util.docutils import SphinxDirective

import mrct_rpy as mrct
from mrct_rpy.cli import main
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.plan.declaring import options_of
from mrct_rpy.tables.load import Inputs

project, release, copyright = "mrct-rpy", mrct.__version__, "The mrct-rpy contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"mrct-rpy {release}"
myst_heading_anchors = 3
default_role, highlight_language, smartquotes_action = "literal", "none", "D"
html_theme_options = {"light_css_variables": {"code-font-size": "75%"}}
autodoc_typehints, autodoc_member_order, add_module_names = "none", "bysource", False
toc_object_entries_show_parents, napoleon_google_docstring = "hide", False

KEYWORDS = options_of(Plan, Inputs, Compute, mrct.AdaptiveLasso)
WITHOUT_MEMBERS = "Plan", "AdaptiveLasso", "SCAD", "MCP", "Scale"
MADE_BY_USERS = *WITHOUT_MEMBERS[1:], "Scenario", "Region"
INTERNAL = "of, of_nothing, within, require, figures, own_figures, doubts, table, trials, mean, "
INTERNAL += "quadrature, coded, settings, levels, note_records, doubt_notes, chosen_visit_index"
LIKE_ESTIMATE = mrct.compare_regions, mrct.explain, mrct.from_estimates


def with_defaults(app, what, name, obj, options, lines):
    """A keyword gets its choices and default, and stands only under `estimate` if that takes it."""
    text = "\n".join(lines).replace("`²", "`\\ ²")
    if what in ("property", "attribute") and text:
        text = ": " + text  # Napoleon would take all before a colon for the type.
    for key, field in KEYWORDS.items():
        entry = f"\n{key}\n{textwrap.indent(field.metadata['help'], '    ')}"
        about = [*map(repr, field.metadata["takes"].choices)]
        if field.default is dataclasses.MISSING:
            about.append("required")
        elif field.default not in (None, ()):
            about.append(f"default {field.default!r}")
        if obj in LIKE_ESTIMATE and entry in mrct.estimate.__doc__:
            text = text.replace(entry, "")
        elif about:
            text = text.replace(entry, entry.replace(key, f"{key} : {', '.join(about)}", 1))
    lines[:] = text.split("\n")


def shortened(app, what, name, obj, options, signature, returns):
    if obj in (mrct.estimate, *LIKE_ESTIMATE):
        return "(data, **keywords)", None
    is_made_by_users = name.split(".")[-1] in MADE_BY_USERS
    return ("", None) if what == "class" and signature and not is_made_by_users else None


class Commands(SphinxDirective):
    """A section for each command, with all of its help."""

    def run(self):
        top = click.Context(main, info_name="mrct", terminal_width=80)
        top.meta["every flag"] = True
        found = [nodes.literal_block(text=top.get_help())]
        for name in main.list_commands(top):
            own = click.Context(main.get_command(top, name), top, name)
            parts = nodes.title(text=f"mrct {name}"), nodes.literal_block(text=own.get_help())
            found.append(nodes.section("", *parts, ids=[f"mrct-{name}"]))
        return found


class Members(SphinxDirective):
    """The docstrings of the names listed, in that order."""

    has_content = True

    def run(self):
        lines = ["```{eval-rst}"]
        for name in " ".join(self.content).split():
            kind = "class" if name[0].isupper() else "function"
            lines += ["", f".. auto{kind}:: mrct_rpy.{name}"]
            if kind == "class" and name not in WITHOUT_MEMBERS:
                lines += ["   :members:", "   :undoc-members:", f"   :exclude-members: {INTERNAL}"]
                lines += ["   :inherited-members: BaseException"]
        return self.parse_text_to_nodes("\n".join([*lines, "```"]))


def setup(app):
    app.connect("autodoc-process-docstring", with_defaults, priority=400)  # Before napoleon.
    app.connect("autodoc-process-signature", shortened)
    app.add_directive("members", Members)
    app.add_directive("commands", Commands)

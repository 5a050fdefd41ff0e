"""Shows ``Floats`` and the other ``autodoc_type_aliases`` by name, also inside another type."""

from __future__ import annotations

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util.inspect import TypeAliasForwardRef


def refuse_placeholders(_: Sphinx, tree: nodes.document, page: str) -> None:
    """The mend in ``setup`` rests on Sphinx's internals, so a later Sphinx may undo it."""
    if "TypeAliasForwardRef" in tree.astext():
        raise ExtensionError(
            f"{page} shows TypeAliasForwardRef in place of a type's name. "
            "Adapt docs/extensions/type_aliases.py to this version of Sphinx."
        )


def setup(app: Sphinx) -> None:
    """Sphinx's entry point."""
    # Within a union or a Callable, Sphinx prints the repr of its placeholder for the alias.
    TypeAliasForwardRef.__repr__ = lambda self: self.name
    app.connect("doctree-resolved", refuse_placeholders)

"""Sphinx settings."""

from docutils import nodes
from latex2mathml.converter import convert

import skprox

project, copyright = "skprox", "The skprox developers"
release = skprox.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "gallery/*.ipynb"]
templates_path = ["_templates"]
default_role = "code"
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_show_inherited_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "write_computation_times": False,
    "download_all_examples": False,
    "abort_on_example_error": True,
}

html_theme = "pydata_sphinx_theme"
html_title = "skprox"
html_show_sourcelink = False
html_sidebars = {name: [] for name in ("index", "api", "benchmarks")}
html_math_renderer = "mathml"


def write_formula(writer, node):
    """Write MathML, which browsers draw without a script from the network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    text = node.astext()
    for line in [text] if "\\begin" in text else text.replace("&", "").split("\\\\"):
        formula = convert(line, display=display)
        writer.body.append(f"<p>{formula}</p>" if display == "block" else formula)
    raise nodes.SkipNode


def setup(app):
    visitors = write_formula, None
    app.add_html_math_renderer("mathml", visitors, visitors)

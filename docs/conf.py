"""The manual as a site: `make docs`. A page loads nothing from elsewhere."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

DOCS = Path(__file__).parent
INDEX = re.compile(
    r"(?:(?<=\b[^\W_])|(?<=[)|\]\d]))(?:_(\{[^{}]+\}|[^\W_]+\b)|\^(\{[^{}]+\}|-?\w+(?:\.\d+)?))"
)
"""A subscript or superscript in plain text, as in V_l, V_{l-1} and 2^-rate."""

project = html_title = "hpcmlmc"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_dmath_allow_space = myst_dmath_allow_digits = False
myst_heading_anchors = 4
smartquotes = False  # it would turn --flag into a dash
highlight_language = "none"
html_theme = "furo"
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False


def front_page(app: Sphinx, name: str, source: list[str]) -> None:
    """The README, whose table of pages also orders the navigation."""
    if name == "index":
        readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
        listed = re.findall(r"\]\(docs/([\w-]+)\.md", readme.partition("## Manual")[2])
        pages = dict.fromkeys([*listed, *sorted(app.env.found_docs - {name})])
        contents = "\n".join(["```{toctree}", ":hidden:", *pages, "```"])
        text = re.sub(r"\]\((?!\w+:|#)", "](../", readme).replace("](../docs/", "](")
        source[0] = f"{text}\n\n{contents}\n"


def mathml(page: HTML5Translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    markup = convert(node.astext(), display="block" if is_block else "inline")
    for command in re.findall(r"\\[A-Za-z]+", markup):
        getLogger(__name__).warning(f"{command} cannot be rendered", location=node)
    page.body.append(f'<div class="math-wrapper">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def raise_indices(app: Sphinx, tree: nodes.document) -> None:
    verbatim = (nodes.literal, nodes.FixedTextElement, nodes.math)
    for text in [text for text in tree.findall(nodes.Text) if INDEX.search(text)]:
        if not isinstance(text.parent, verbatim):
            first, *rest = INDEX.split(text)
            pieces: list[nodes.Node] = [nodes.Text(first)]
            for low, high, plain in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
                kind = nodes.subscript if low else nodes.superscript
                pieces += [kind(text=(low or high).strip("{}")), nodes.Text(plain)]
            text.parent.replace(text, pieces)


def setup(app: Sphinx) -> None:
    app.connect("source-read", front_page)
    app.connect("doctree-read", raise_indices)
    app.add_html_math_renderer("mathml", (mathml, None), (mathml, None))

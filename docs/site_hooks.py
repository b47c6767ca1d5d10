"""MkDocs hooks. The README and the changelog become pages, and equations become pictures."""

import re
from base64 import b64encode
from html import escape
from io import BytesIO
from pathlib import Path

from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import math_to_image
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
LINKED_FILES = ("CITATION.cff", "examples/explore.ipynb")
"""Pages link to these, which lie outside docs/."""

_EQUATION = re.compile(r"^\$\$\n(.+?)\n\$\$$", re.MULTILINE | re.DOTALL)
_FONT = FontProperties(size=14, math_fontfamily="stix")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, page in (("README.md", "index.md"), ("CHANGELOG.md", "CHANGELOG.md")):
        text = (ROOT / source).read_text("utf-8")
        files.append(File.generated(config, page, content=text.replace("](docs/", "](")))
    for name in LINKED_FILES:
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    for name in LINKED_FILES:
        markdown = markdown.replace(f"](../{name})", f"]({name})")
    return _EQUATION.sub(lambda match: _picture(match[1].replace("\n", " ")), markdown)


def _picture(tex: str) -> str:
    """Matplotlib draws the equation, so that the page needs no script and no font for it."""
    svg = BytesIO()
    math_to_image(f"${tex}$".replace(r"\frac", r"\dfrac"), svg, _FONT, format="svg")
    source = f"data:image/svg+xml;base64,{b64encode(svg.getvalue()).decode()}"
    return f'<p class="equation"><img src="{source}" alt="{escape(tex)}"></p>'

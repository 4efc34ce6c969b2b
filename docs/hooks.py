"""MkDocs hooks: the tutorials come from demo scripts, and formulae become MathML.

Formulae are written as GitHub's Markdown view takes them: inline between a dollar sign with a
backtick and their mirror image, and displayed in a fenced block of the language `math`.
"""

import html
import posixpath
import re
from pathlib import Path

import jupytext
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from nbformat import NotebookNode

ROOT = Path(__file__).parents[1]
# Each tutorial's page in the site, by its script in the repository.
TUTORIALS = {
    "demos/cooks_membrane.py": "tutorials/elasticity.md",
    "demos/reissner_mindlin/primal.py": "tutorials/plate-primal.md",
    "demos/reissner_mindlin/tdnns.py": "tutorials/plate-tdnns.md",
    "demos/reissner_mindlin/ffsrm.py": "tutorials/plate-ffsrm.md",
    "demos/stokes_mcs.py": "tutorials/stokes.md",
    "demos/custom_element.py": "tutorials/custom-element.md",
}
# A link or a picture whose target is a relative path: its text, that path, and any anchor.
_LINK = re.compile(r"\[([^\[\]]*)\]\(([\w./-]+\.\w+)(#[\w-]*)?\)")
_INLINE = re.compile(r"\$`(.+?)`\$", re.DOTALL)
_DISPLAYED = re.compile(r"```math\n(.+?)\n```", re.DOTALL)
_INLINE_HTML = re.compile(r"\$<code>(.+?)</code>\$", re.DOTALL)
_DISPLAYED_HTML = re.compile(r'<pre><code class="language-math">(.+?)</code></pre>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add a page and a notebook for each tutorial."""
    for script, page in TUTORIALS.items():
        notebook = f"tutorials/{Path(script).stem}.ipynb"
        files.append(File.generated(config, page, content=tutorial_page(script)))
        files.append(File.generated(config, notebook, content=tutorial_notebook(script)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """In the site, a link to a tutorial's script leads to its page."""
    if page.file.src_uri in TUTORIALS.values():
        return markdown
    return _relinked(markdown, f"docs/{page.file.src_uri}", page.file.src_uri)


def on_page_content(content: str, **_: object) -> str:
    """Typeset the formulae. Browsers show MathML without a script or a download."""
    content = _DISPLAYED_HTML.sub(lambda found: _mathml(found[1], "block"), content)
    return _INLINE_HTML.sub(lambda found: _mathml(found[1], "inline"), content)


def tutorial_page(script: str) -> str:
    """Its Markdown."""
    parts = [
        _relinked(cell.source, script, TUTORIALS[script])
        if cell.cell_type == "markdown"
        else f"```python\n{cell.source}\n```"
        for cell in _cells(script).cells
    ]
    title, _, text = "\n\n".join(parts).partition("\n")
    source = (
        f"This page is the script `{script}`. It is also a [notebook]({Path(script).stem}.ipynb)."
    )
    return f"{title}\n\n{source}\n{text}\n"


def tutorial_notebook(script: str) -> str:
    """Its JSON. A notebook is used alone, so it keeps no links into the repository."""
    notebook = _cells(script)
    notebook.metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            text = _DISPLAYED.sub(r"$$\n\1\n$$", _INLINE.sub(r"$\1$", cell.source))
            text = re.sub(r"!\[[^\]]*\]\([\w./-]+\)", "", text)
            cell.source = _LINK.sub(r"\1", text)
    return jupytext.writes(notebook, fmt="ipynb")


def _mathml(escaped: str, display: str) -> str:
    converted = convert(html.unescape(escaped).strip(), display=display)
    # latex2mathml takes a colon for a name, which gets no space around it.
    return converted.replace("<mi>:</mi>", "<mo>:</mo>")


def _cells(script: str) -> NotebookNode:
    """From the title on. What stands before it is the script's docstring."""
    notebook = jupytext.reads((ROOT / script).read_text("utf-8"), fmt="py:percent")
    first = next(n for n, cell in enumerate(notebook.cells) if cell.cell_type == "markdown")
    notebook.cells = notebook.cells[first:]
    return notebook


def _relinked(markdown: str, source: str, page: str) -> str:
    """Links that start from a file of the repository, as they must be on a page of the site."""

    def in_site(found: re.Match[str]) -> str:
        text, path, anchor = found.groups("")
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), path))
        # Other scripts are not in the site. A misspelt one stays a link, which fails the build.
        if target not in TUTORIALS and not target.startswith("docs/") and (ROOT / target).exists():
            return text
        target = TUTORIALS.get(target, target.removeprefix("docs/"))
        return f"[{text}]({posixpath.relpath(target, posixpath.dirname(page) or '.')}{anchor})"

    return _LINK.sub(in_site, markdown)

"""One HTML file that needs no network: its frame, and its pictures."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping
from html import escape
from importlib.metadata import version
from importlib.resources import files
from os import PathLike
from typing import Any

from admbjax.files.writing import atomic_write

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_document(
    path: str | PathLike[str], title: str, top: str, sections: Mapping[str, str]
) -> None:
    """`top` and each section's body are HTML already. Empty sections are left out."""
    filled = [(escape(name), body) for name, body in sections.items() if body]
    links = " ".join(f'<a href="#s{i}">{name}</a>' for i, (name, _) in enumerate(filled))
    body = "\n".join(f'<h2 id="s{i}">{name}</h2>\n{body}' for i, (name, body) in enumerate(filled))
    style = files("admbjax.report").joinpath("page.css").read_text("utf-8")
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{style}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{top}
<nav>{links}</nav>
{body}
<footer>admbjax {version("admbjax")}, JAX {version("jax")}</footer>
</body>
</html>
"""
    with atomic_write(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def picture(title: str, draw: Callable[[], Any]) -> str:
    """A figure as an embedded image. One that cannot be drawn says so, and the rest go on."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # it shows as a box
            if (figure := draw()) is None:
                return ""
            figure.savefig(image := io.BytesIO(), format="png", dpi=150)
    except Exception as error:
        message = f"The plot {title!r} could not be drawn: {type(error).__name__}: {error}"
        warnings.warn(message, stacklevel=2)
        return aside(message)
    encoded = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{escape(title)}" src="data:image/png;base64,{encoded}">'


def heading(title: str) -> str:
    return f"<h3>{escape(title)}</h3>"


def aside(text: str) -> str:
    return f'<p class="aside">{escape(text)}</p>'


def folded(title: str, body: str, shown: bool = False) -> str:
    summary = f"<summary>{escape(title)}</summary>"
    return f"<details{' open' * shown}>{summary}{body}</details>" if body else ""

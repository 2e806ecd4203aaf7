"""What a case's page and a sweep's have in common. A page is one file, and its policy forbids it any request."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from html import escape
from importlib.resources import files

from .terminal import count

MOST_ROWS = 1000
MOST_LINES = 6  # of one kind, in the banner
TONES = {"interference": "bad", "undecided": "warn", "contact": "warn", "too_close": "warn", "clear": "good"}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


class Markup(str):
    """Text that is HTML already. Any other is escaped."""


def html_of(text: str) -> str:
    """The text as HTML."""
    return text if isinstance(text, Markup) else escape(text)


@cache
def resource(name: str) -> str:
    """The text of a file beside this module."""
    return (files(__package__) / name).read_text(encoding="utf-8")


def page(name: str, tone: str, headline: str, details: Sequence[str], warnings: Sequence[str], body: str) -> str:
    """A whole page, with its verdict and the first warnings at the top. `body` is HTML."""
    if warnings:
        tone, headline = "warn" if tone == "good" else tone, f"{headline}, with {count(len(warnings), 'warning')}"
    lines = "".join(f"<li>{escape(line)}</li>" for line in details)
    said = [f'<li class="warning">Warning: {escape(text)}</li>' for text in warnings]
    more = ""
    if said[MOST_LINES:]:
        more = f"<details><summary>More warnings</summary><ul>{''.join(said[MOST_LINES:])}</ul></details>"
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(name)}: {escape(headline)}</title>
<style>{resource("page.css")}</style>
</head>
<body>
<header class="{tone}"><p>{escape(name)}</p><h1>{escape(headline)}</h1>
<ul>{lines}{"".join(said[:MOST_LINES])}</ul>{more}</header>
{body}
</body>
</html>
"""


def time_name(kind: str) -> str:
    """What the time of a step of this kind is."""
    return {"load": "time", "buckling": "buckling factor"}.get(kind, "frequency")


def badge(verdict: str) -> Markup:
    """A verdict in its colour."""
    return Markup(f'<span class="badge {TONES[verdict]}">{verdict.replace("_", " ")}</span>')


def facts(values: Mapping[str, str], kind: str) -> str:
    """Labels with their values, as "tiles" or as "lines"."""
    items = "".join(f"<div><dt>{escape(label)}</dt><dd>{html_of(value)}</dd></div>" for label, value in values.items())
    return f'<dl class="{kind}">{items}</dl>'


def table(
    heads: Sequence[str], rows: Sequence[Sequence[str]], targets: Sequence[str] = (), most: int = MOST_ROWS
) -> str:
    """A head that starts with ">" is that of a column of numbers. A row with a target leads there in the 3D view."""
    kinds = [' class="n"' if head.startswith(">") else "" for head in heads]

    def line(tag: str, cells: Iterable[str], target: str = "") -> str:
        inner = "".join(f"<{tag}{kind}>{html_of(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f'<tr data-go="{target}" tabindex="0">{inner}</tr>' if target else f"<tr>{inner}</tr>"

    body = "".join(line("td", row, targets[k] if targets else "") for k, row in enumerate(rows[:most]))
    rest = f"<p>The first {most:,} of {len(rows):,} rows.</p>" if len(rows) > most else ""
    head = line("th", (head.lstrip(">") for head in heads))
    kind = "table noted" if heads[-1] == "Note" else "table"
    return f'<div class="{kind}"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>{rest}'

"""Text with pictures, for a notebook or a page that needs no script and no network."""

import base64
from collections.abc import Iterable
from html import escape
from typing import Any

from microsim.report.saving import as_spec, drawn

PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>{title}</title>
</head>
<body style="max-width: 940px; margin: 24px auto; padding: 0 16px; font: 16px/1.5 Helvetica, Arial, sans-serif; color: #1f2933">
<h1>{title}</h1>
{body}
</body>
</html>
"""  # noqa: E501


def text_with_charts(text: str, charts: Iterable[Any]) -> str:
    parts = [f'<pre style="overflow-x: auto; white-space: pre">{escape(text)}</pre>']
    for spec in map(as_spec, charts):
        title = spec.get("title", "")
        about = escape(str(title.get("text", "") if isinstance(title, dict) else title))
        data = base64.b64encode(drawn(spec, ".png")).decode()
        look = "width: 100%; max-width: 860px; display: block; margin: 16px 0"
        parts.append(f'<img src="data:image/png;base64,{data}" alt="{about}" style="{look}">')
    return "\n".join(parts)


def page_of(title: str, text: str, notes: Iterable[str], charts: Iterable[Any]) -> str:
    warnings = "".join(f"<p><b>Note:</b> {escape(note)}</p>\n" for note in notes)
    return PAGE.format(title=escape(title), body=warnings + text_with_charts(text, charts))

"""Shows the example at the end of a docstring as code. Markdown would take `>>>` for a quote."""

import re

import griffe


class FenceExamples(griffe.Extension):
    """Puts a fence around everything from the first prompt on."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if docstring := obj.docstring:
            docstring.value = re.sub(r"(?ms)^>>> .*", r"```pycon\n\g<0>\n```", docstring.value)

"""A result in plain words. Start at `summary.summarise`, which the text and the pages lay out."""

from causality.findings.sentences.cause import cause_sentence, cause_title
from causality.findings.sentences.defect import defect_sentence, defect_title
from causality.findings.sentences.text import describe, headline

__all__ = [
    "cause_sentence",
    "cause_title",
    "defect_sentence",
    "defect_title",
    "describe",
    "headline",
]

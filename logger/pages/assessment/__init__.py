"""The words and layout of `gvilog assess`."""

from logger.pages.assessment.layout import document, summary

__all__ = ["document", "summary"]

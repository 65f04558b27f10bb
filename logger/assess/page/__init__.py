"""The words and layout of `gvilog assess`."""

from logger.assess.page.layout import document, summary

__all__ = ["document", "summary"]

"""The wording and layout of `gvilog report`."""

from logger.config.description import place
from logger.pages.blocks import Document, Section
from logger.report.page import answer, energy, errors, method, quality, surroundings, uncertainty
from logger.report.page.answer import summary
from logger.report.report import Report
from logger.report.study import Study

__all__ = ["document", "summary"]


def document(report: Report, study: Study) -> Document:
    sections = {
        "The answer": answer.blocks(report, study),
        "Data quality": quality.blocks(report, study),
        "Daily energy": energy.blocks(report),
        "Model errors": errors.blocks(report, study),
        "Ground and climate": surroundings.blocks(report, study),
        "Uncertainty": uncertainty.blocks(report, study),
        "Method": method.blocks(study),
    }
    return Document(
        f"Façade irradiance at {report.station}",
        f"{answer.period(report)} · {place(study.config.station)}",
        [Section(title, list(blocks)) for title, blocks in sections.items()],
    )

"""The methods text. It describes only what this run did, with the settings that it used."""

from dataclasses import dataclass

from hippobayes.report.methods_volumes import scan_methods
from hippobayes.report.references import REFERENCES
from hippobayes.report.results import Results
from hippobayes.report.sections import report_parts


@dataclass(frozen=True)
class Methods:
    paragraphs: list[str]

    @property
    def references(self) -> list[str]:
        text = " ".join(self.paragraphs)
        return [work for citation, work in REFERENCES.items() if citation in text]

    @property
    def text(self) -> str:
        return "\n\n".join([*self.paragraphs, "References", *self.references]) + "\n"


def describe_methods(results: Results) -> Methods:
    if results.volumes.empty:
        return Methods([" ".join(scan_methods(results))])
    paragraphs = (" ".join(part.methods(results)) for part in report_parts() if part.methods)
    return Methods([text for text in paragraphs if text])

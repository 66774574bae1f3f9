"""What an analysis hands back: its tables, and a note for everything that it left out."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from hippobayes.cohort.files import table_path
from hippobayes.errors import InputError
from hippobayes.io.layout import Layout
from hippobayes.io.records import Record
from hippobayes.io.results import write_result

WARNING = "Warning: "
_NAMES_IN_A_LINE = 5


@dataclass(frozen=True)
class Note:
    subject: str
    text: str
    people: tuple[str, ...] = ()
    prefix: str = ""  # `WARNING`, for one that may invalidate a result

    def __str__(self) -> str:
        names = ", ".join(self.people[:_NAMES_IN_A_LINE])
        more = ", ..." if len(self.people) > _NAMES_IN_A_LINE else ""
        return f"{self.prefix}{self.subject}: {self.text}" + (f" ({names}{more})" if names else "")


@dataclass(frozen=True)
class Findings:
    """Collects the tables and notes of one analysis, to be written together at its end."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    units: dict[str, Mapping[str, str]] = field(default_factory=dict)
    _notes: list[Note] = field(default_factory=list)

    def add(self, name: str, rows: pd.DataFrame | list[dict[str, Any]], **units: str) -> None:
        """Keep a table. An empty list has no columns, and makes none."""
        if isinstance(rows, pd.DataFrame) or rows:
            self.tables[name], self.units[name] = pd.DataFrame(rows), units

    def note(self, subject: str, text: str, people: Iterable[str] = ()) -> None:
        self._notes.append(Note(subject, text, tuple(people)))

    def warn(self, subject: str, text: str, people: Iterable[str] = ()) -> None:
        """A note that also stands in the terminal and at the top of the report."""
        self._notes.append(Note(subject, text, tuple(people), WARNING))

    def exclude(self, subject: str, people: Iterable[str], reason: str) -> None:
        """State that `people`, if there are any, are left out of `subject`."""
        if names := tuple(people):
            self.note(subject, f"{len(names)} left out {reason}", names)

    @contextmanager
    def attempt(self, subject: str) -> Iterator[None]:
        """Turn a refusal inside the block into a note, so that the rest goes on."""
        try:
            yield
        except InputError as error:
            self.note(subject, f"not computed: {error}")

    @property
    def notes(self) -> list[Note]:
        """The notes, warnings first, with those that say the same of several subjects merged."""
        subjects: dict[tuple[str, tuple[str, ...], str], dict[str, None]] = {}
        for note in sorted(self._notes, key=lambda note: not note.prefix):
            subjects.setdefault((note.text, note.people, note.prefix), {})[note.subject] = None
        return [Note(", ".join(names), *said) for said, names in subjects.items()]

    @property
    def note_table(self) -> pd.DataFrame:
        rows = [(n.subject, n.prefix + n.text, ", ".join(n.people) or None) for n in self.notes]
        return pd.DataFrame(rows, columns=["subject", "note", "people"])

    def refusal(self, what: str) -> InputError:
        """The error for an analysis that came to nothing, with every reason."""
        return InputError("; ".join([what, *map(str, self.notes)]))

    def write(self, layout: Layout, analysis: str) -> list[Path]:
        """Write the tables and ``<analysis>_notes.tsv`` under ``group``, and list the files."""
        files = []
        for name, table in {**self.tables, f"{analysis}_notes": self.note_table}.items():
            path = table_path(layout, name)
            write_result(path, table, self.units.get(name))
            files += [path, path.with_suffix(".json")]
        return files

    def record(self, layout: Layout, analysis: str, others: Iterable[Path] = ()) -> Record:
        """Write everything, and make the record of a job that also wrote `others`."""
        files = [*self.write(layout, analysis), *others]
        return Record(warnings=list(map(str, self.notes)), files=files)

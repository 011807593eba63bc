"""The lines of a RAW file, split into fields."""

import re

from gridtoll.errors import FileError

# One field; or a comma alone, or a comment from `/` on, each of which gives an empty field.
_FIELD = re.compile(
    r"""\s*(?:
        (   [-+.\d][^\s,/'"]*
          | '(?:''|.)*?'(?![^\s,/])                # a quote within a word does not end a name
          | ".*?"(?![^\s,/])
          | [^\s,/]+
        )\s*,?
      | ,
    )|\s*/.*""",
    re.VERBOSE,
)


class Lines:
    """A RAW file that is read line by line. Fields keep their quotes."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        # str.splitlines would also split at bytes that a code page uses for letters.
        self._lines = re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a \t\n").split("\n")
        self.number = 0
        """The number of the line that was read last."""

    @property
    def place(self) -> str:
        """Where the line that was read last is, for messages."""
        return f"line {self.number}"

    def error(self, problem: str) -> FileError:
        return FileError(f"{self.name}, {self.place}: {problem}")

    def cut_off(self) -> FileError:
        """The error for a file that ends too soon."""
        return self.error("the file ends here, before its data do. It is cut off; export it again.")

    def announces_more(self) -> bool:
        """Whether the comment on the file's last line says that a section begins."""
        return "BEGIN" in self._lines[-1].upper()

    def text(self) -> str | None:
        """The next line that is no `@!` comment, or None at the end of the file."""
        while self.number < len(self._lines):
            line = self._lines[self.number].strip()
            self.number += 1
            if not line.startswith("@!"):
                return line
        return None

    def first_line(self) -> list[str] | None:
        """The fields that start the next record, or None at the end of the file."""
        while (line := self.text()) is not None:
            if line and not line.startswith("/"):
                return _FIELD.findall(line)
        return None

    def further_line(self) -> list[str]:
        """The fields of a record's next line. A blank one stands for all its defaults."""
        while (line := self.text()) is not None:
            if not line.startswith("/"):
                return _FIELD.findall(line)
        raise self.cut_off()

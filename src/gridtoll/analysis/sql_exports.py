"""Finds the files that an analyst's SQL would write, by DuckDB's own lexer.

A read-only database does not stop `COPY … TO`. DuckDB's sandbox cannot tell reading from writing,
and it shows no plan for some statements, such as a `PIVOT` or a `PREPARE`. This is a guard against
accidents: whoever runs the command could as well delete the files.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

import duckdb

from gridtoll.errors import InputError
from gridtoll.schemas.master import PARTIES
from gridtoll.storage.connection import Connection

# What can stand before the COPY of a statement: nothing, a WITH, a PREPARE or an EXPLAIN ANALYZE.
_BEFORE_COPY = {"", "(", ")", "as", "analyze", "analyse", "verbose"}
_BEFORE_ATTACHED_FILE = {"or", "replace", "database", "if", "not", "exists"}
_SETTINGS_THAT_NAME_A_FILE = {
    "profiling_output", "profile_output", "log_query_path", "http_logging_output",
}  # fmt: skip


class Export(NamedTuple):
    """A file or a folder that a statement would write."""

    path: Path
    empties_folder: bool = False
    """Whether DuckDB first deletes all that the folder holds, as it does with OVERWRITE."""


class Token(NamedTuple):
    """A word, a string or a sign of a query."""

    text: str
    start: int
    """Its offset in the query's UTF-8 bytes."""
    depth: int
    """How many brackets are open around it. A bracket has the depth of what is outside."""

    @property
    def word(self) -> str:
        return self.text.lower()


def statements(query: str) -> list[str]:
    """The query's statements in order, without the empty ones."""
    content, texts, start, is_empty = query.encode(), [], 0, True
    for token in [*_tokens(query), Token(";", len(content), 0)]:
        if token.text != ";":
            is_empty = False
            continue
        if not is_empty:
            texts.append(content[start : token.start].decode())
        start, is_empty = token.start + 1, True
    return texts


def exports(statement: str, database: Connection) -> Iterator[Export]:
    """What a statement would write by COPY, EXPORT DATABASE, ATTACH or a setting that names a file.

    `database` works out a name that is an expression, such as `(getvariable('file'))`.
    """
    tokens = _tokens(statement)
    for place, token in enumerate(tokens):
        if token.word not in {"copy", "export", "attach", *_SETTINGS_THAT_NAME_A_FILE}:
            continue
        before = tokens[place - 1].word if place else ""
        rest = _within_brackets(tokens[place + 1 :], token.depth)
        words = [one.word if one.depth == token.depth else "" for one in rest]
        if token.word == "copy" and before in _BEFORE_COPY:
            # COPY … FROM reads a file, and in a query `copy` may be a column's name.
            if "to" in words and "from" not in words[: words.index("to")]:
                target = rest[words.index("to") + 1 :]
                overwrites = any(one.word.strip('"') == "overwrite" for one in target[1:])
                yield Export(_path(target, database), overwrites)
        elif place == 0 and token.word == "export" and words[:1] == ["database"]:
            # It writes a file for each table, and the master data are among those.
            target = rest[3:] if words[2:3] == ["to"] else rest[1:]
            yield Export(_path(target, database) / f"{PARTIES.name}.csv")
        elif place == 0 and token.word == "attach":
            target = [one for one in rest if one.word not in _BEFORE_ATTACHED_FILE]
            if not any(one.word == "read_only" for one in rest):
                yield Export(_path(target, database))
        elif token.word in _SETTINGS_THAT_NAME_A_FILE and tokens[0].word in ("set", "pragma"):
            yield Export(_path(rest[1:] if words[:1] in (["="], ["to"]) else rest, database))


def _tokens(query: str) -> list[Token]:
    """The query's tokens, without its comments."""
    content, tokens, depth = query.encode(), [], 0
    lexed = duckdb.tokenize(query)
    ends = [start for start, _ in lexed[1:]] + [len(content)]
    for (start, kind), end in zip(lexed, ends, strict=False):
        if kind != duckdb.token_type.comment:
            text = content[start:end].decode().strip()
            depth -= text == ")"
            tokens.append(Token(text, start, depth))
            depth += text == "("
    return tokens


def _within_brackets(tokens: list[Token], depth: int) -> list[Token]:
    """The first tokens, up to the bracket that closes this depth."""
    end = next((place for place, token in enumerate(tokens) if token.depth < depth), len(tokens))
    return tokens[:end]


def _path(tokens: list[Token], database: Connection) -> Path:
    name = _name(tokens, database)
    if name.startswith("file:"):
        name = unquote(urlsplit(name).path)
    return Path(name).expanduser()


def _name(tokens: list[Token], database: Connection) -> str:
    """What the first tokens name: a string, an expression in brackets, or a bare `parties.csv`."""
    texts = [token.text for token in tokens]
    if not texts:
        return ""  # DuckDB will name the mistake.
    if texts[0] == "(":
        inner = _within_brackets(tokens[1:], tokens[0].depth + 1)
        expression = " ".join(token.text for token in inner)
    elif texts[0].endswith(("'", "$")) and len(texts[0]) > 1:
        expression = texts[0]
    elif texts[0] in ("?", "$"):
        raise InputError("The file's name is a parameter, so it cannot be checked. Write it out.")
    else:
        end = 1
        while texts[end : end + 1] == ["."]:
            end += 2
        return "".join(text.strip('"') for text in texts[:end])
    return str(database.sql(f"SELECT {expression}").fetchall()[0][0])

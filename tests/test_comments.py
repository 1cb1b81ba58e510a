"""Every comment in the package is written as a sentence."""

import io
import re
import tokenize

import pytest
from support import ROOT

PACKAGE = ROOT / "sinter_dilution"
FILES = sorted(PACKAGE.rglob("*.py"))
DIRECTIVE = re.compile(r"#\s*(noqa|type:|fmt:|ruff:|mypy:|pragma:)")


def part_of(file):
    return file.relative_to(PACKAGE).parts[0]


def comment_blocks(source):
    """Lists each block's first line and text. A comment that follows code is a block by itself."""
    blocks, continues_at = [], None
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        if token.type == tokenize.COMMENT and not DIRECTIVE.match(token.string):
            line, column = token.start
            text, alone = token.string.lstrip("#: "), not token.line[:column].strip()
            if alone and token.start == continues_at:
                blocks[-1][1] += f" {text}"
            else:
                blocks.append([line, text])
            continues_at = (line + 1, column) if alone else None
    return blocks


def is_sentence(text):
    """A sentence starts with a capital or with quoted code, and ends with a stop."""
    return (text[:1].isupper() or text.startswith("`")) and bool(re.search(r'[.?!][")]?$', text))


def fragments(source):
    return [(line, text) for line, text in comment_blocks(source) if not is_sentence(text)]


def test_fragments_are_told_from_sentences():
    source = (
        "#: This sentence takes\n"
        "#: two lines.\n"
        "a = '# no comment'  # noqa: E741\n"
        "b = 1  # one per edge.\n"
        "# `b` is fine.\n"
        "c = 2  # It never ends\n"
    )
    assert [line for line, _ in fragments(source)] == [4, 6]


@pytest.mark.parametrize("part", sorted({part_of(file) for file in FILES}))
def test_every_comment_is_a_sentence(part):
    found = [
        f"{file.relative_to(ROOT)}:{line}: {text}"
        for file in FILES
        if part_of(file) == part
        for line, text in fragments(file.read_text("utf-8"))
    ]
    assert not found, "\n".join(found)

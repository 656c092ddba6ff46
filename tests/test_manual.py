"""The manual's examples run and print what it shows, and it has every public name."""

import doctest
import re

import pytest

import fastcp
from docs.examples import DOCS, PAGES, with_fresh_output

STUDY = DOCS.parent / "benchmarks" / "validation"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.name}")
def test_a_page_shows_what_its_examples_print(page):
    text = page.read_text(encoding="utf-8")
    assert with_fresh_output(page).split() == text.split(), "run python docs/examples.py"
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_docstring_examples():
    runner = doctest.DocTestRunner()
    for name in fastcp.__all__:
        for example in doctest.DocTestFinder().find(
            getattr(fastcp, name), name, globs={"fastcp": fastcp}
        ):
            runner.run(example)
    assert (runner.failures, runner.tries > 0) == (0, True)


def test_the_api_pages_have_every_public_name():
    text = "".join(page.read_text(encoding="utf-8") for page in (DOCS / "api").glob("*.md"))
    listed = set(re.findall(r"^\.\. auto\w+:: fastcp\.(\w+)", text, re.MULTILINE))
    assert listed == set(dir(fastcp)) - {"__version__"}


def test_the_page_of_figures_has_a_table_for_each_part_of_its_study():
    text = (DOCS / "methods" / "validation.md").read_text(encoding="utf-8")
    sources = "".join(path.read_text(encoding="utf-8") for path in STUDY.glob("*.py"))
    parts = re.findall(r"^@study\.part\ndef (\w+)", sources, re.MULTILINE)
    assert parts
    assert sorted(re.findall(r"<!-- part: (\w+) -->\n\n\|", text)) == sorted(parts)

import pytest

from fastcp.noise._text import parse_model

from ..models import every_model


@every_model
def test_a_repr_reads_back(case):
    assert parse_model(repr(case.model)) == case.model


@pytest.mark.parametrize(
    "text",
    ["", "AR(", "AR(2.0)", "AR(abs(0.5))", "print(1)", "White().sample(3)", "White() * 2", "(" * 999],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match="not a noise model"):
        parse_model(text)

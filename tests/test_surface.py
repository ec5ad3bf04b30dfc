"""A program written against a release keeps working. The recorded surfaces are never rewritten."""

import pytest
from helpers import FIXTURES
from surface import surface


@pytest.mark.slow
def test_every_released_name_flag_and_key_is_still_there():
    files = list(FIXTURES.glob("surface-*.txt"))
    released = {line for file in files for line in file.read_text("utf-8").splitlines()}
    assert released and released - surface() == set()

import json

import pytest


@pytest.fixture
def file(tmp_path):
    """Write text, or anything else as JSON."""

    def file(content, name="table.txt"):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return tmp_path / name

    return file

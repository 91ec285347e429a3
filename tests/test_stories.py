"""Each story in `tests/data/stories` runs on a new book, which must hold together at its end."""

import pytest

from tests.support.cases import succeed
from tests.support.stories import stories, tell

STORIES = stories()


@pytest.mark.parametrize("title", STORIES)
def test_a_story(db, tmp_path, title):
    tell(STORIES[title], tmp_path)
    succeed("verify")

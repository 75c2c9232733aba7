import pytest

from hinkley.service._access.tokens import Tokens
from hinkley.service._settings import Settings

SECRET = "0123456789abcdef"


def grant_of(tmp_path, text):
    (file := tmp_path / "tokens").write_text(text, "utf-8")
    return Tokens(Settings(tokens_file=file)).grant_for(SECRET)


@pytest.mark.parametrize(
    ("text", "name", "prefix"),
    [
        (SECRET, None, ""),
        (f"{SECRET}:read:ward@east:1", None, "ward@east:1"),
        (f"{SECRET}:read@desk@east:ward:1", "desk@east", "ward:1"),
        (f"# name: Étage 2: nuit\n{SECRET}:read", "Étage 2: nuit", ""),
    ],
)
def test_a_name_is_never_taken_from_a_prefix(tmp_path, text, name, prefix):
    grant = grant_of(tmp_path, text)
    assert (grant.name, grant.prefix) == (name, prefix)


def test_an_empty_name_is_refused(tmp_path):
    with pytest.raises(ValueError, match="no name after"):
        grant_of(tmp_path, f"{SECRET}:read@")

import pytest

from vrptune.solver.errors import InputError
from vrptune.solver.readers.parsing.toml_files import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_however_it_is_saved(tmp_path, encoding, end):
    (tmp_path / "study.toml").write_bytes(f'# Größe{end}label\u00a0= "Café"{end}'.encode(encoding))
    assert read_toml(tmp_path / "study.toml", "mend it") == {"label": "Café"}


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "is empty"), (b"a = 1\nb =\nc = 2", "line 2"), (None, "no such file")]
)
def test_a_refusal_names_the_file_the_cause_and_the_cure(tmp_path, data, cause):
    if data is not None:
        (tmp_path / "study.toml").write_bytes(data)
    with pytest.raises(InputError, match=rf"study\.toml.*{cause}.*; mend it"):
        read_toml(tmp_path / "study.toml", "mend it")

import os
import tempfile

from data_loaders import compiled_code


def test_with_nowhere_else_to_write_compiled_code_goes_to_a_private_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)})
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    compiled_code.ensure_a_cache_folder()
    assert compiled_code.SETTING not in os.environ

    monkeypatch.setattr(os, "access", lambda path, mode: False)
    compiled_code.ensure_a_cache_folder()
    (folder,) = tmp_path.iterdir()
    assert os.environ[compiled_code.SETTING] == str(folder)
    assert folder.stat().st_mode & 0o077 == 0

import pytest

from pipeline.study.environment import settings_beside


@pytest.mark.parametrize("quote", ['"', "'", ""])
@pytest.mark.parametrize(
    "path", [r"C:\Users\me\raw", "D:\\new\\tables\\", r"\\server\files\a b", r"..\raw", r"data\bin"]
)
def test_a_windows_path_keeps_its_backslashes(tmp_path, monkeypatch, quote, path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / ".env").write_bytes(f"LOKASI_DATA={quote}{path}{quote} # mine\r\nNEXT=1\r\n".encode())
    assert settings_beside(tmp_path) == {"LOKASI_DATA": str(tmp_path / path), "NEXT": "1"}


def test_escapes_that_were_meant_stay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [r'DOUBLED="C:\\Users\\raw"', r'CERTIFICATE="C:\certs\a.pem"', r'TEXT="one\ntwo \"three\""']
    (tmp_path / ".env").write_text("\n".join(lines))
    assert list(settings_beside(tmp_path).values()) == [
        r"C:\Users\raw",
        r"C:\certs\a.pem",
        'one\ntwo "three"',
    ]

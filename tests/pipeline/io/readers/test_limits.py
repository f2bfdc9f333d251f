import gzip

import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.io.readers import archives
from tests.pipeline.io.readers.samples import context_in, table_at


@pytest.mark.parametrize("title", ["", "A title\n"])
def test_too_many_columns_are_refused(tmp_path, title):
    (tmp_path / "t.csv").write_text(f"{title}a,b,c,d\n1,2,3,4\n")
    with pytest.raises(InputError, match="`columns`"):
        table_at(tmp_path / "t.csv", {"columns": 3})
    assert len(table_at(tmp_path / "t.csv", {"columns": 4}).columns) == 4


@pytest.fixture
def noise(monkeypatch):
    monkeypatch.setattr(archives, "_SAMPLE_BYTES", 1_000_000)
    return np.random.default_rng(0).bytes(4_000_000)


def test_a_large_gz_is_refused_from_its_start(tmp_path, noise):
    # Its end is cut off, which a reader that went on to the limit would report.
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(noise, 1)[:-100])
    with pytest.raises(InputError, match=r"about 4 MB.*`unpacked_mb`"):
        table_at(tmp_path / "t.csv.gz", {"unpacked_mb": 1.5})


def test_a_raster_that_only_starts_like_a_large_one_is_unpacked(tmp_path, noise):
    content = bytes(21_000_000) + noise
    (tmp_path / "t.tif.gz").write_bytes(gzip.compress(content, 1))
    with archives.unpacked(
        context_in(tmp_path, limits={"unpacked_mb": 26}), tmp_path / "t.tif.gz", None, "t"
    ) as file:
        assert file.path.read_bytes() == content

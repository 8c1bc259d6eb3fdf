import sys

import pytest

from geoxr.outputs.point_files import POINT_SUFFIXES, write_points
from tests.making import scattered


@pytest.mark.filterwarnings("ignore:Value .* not successfully written")
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("suffix", POINT_SUFFIXES)
@pytest.mark.parametrize("columns", [["geometry"], ["value", "w", "geometry"]])
@pytest.mark.parametrize("room", [0.5, 0.999])
def test_a_full_disk_leaves_the_older_file(room, columns, suffix, tmp_path):
    import resource

    points, path = scattered(200, crs=32632)[columns], tmp_path / f"points{suffix}"
    write_points(points, path)
    older = {file: file.read_bytes() for file in tmp_path.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    most = int(room * max(map(len, older.values())))
    resource.setrlimit(resource.RLIMIT_FSIZE, (most, limits[1]))
    try:
        with pytest.raises(OSError):
            write_points(points, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == older

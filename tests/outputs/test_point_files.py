import sys

import geopandas as gpd
import numpy as np
import pytest
from pyproj import CRS

from geoxr import GeoxrWarning, InputError
from geoxr.outputs.point_files import POINT_SUFFIXES, write_points
from tests.making import places, scattered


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


@pytest.mark.filterwarnings("ignore:GeoJSON cannot name")
@pytest.mark.parametrize(
    "crs",
    [
        *("EPSG:28992", "ESRI:102003", "EPSG:4230", "EPSG:7415", "EPSG:32632+5773", "OGC:CRS84"),
        "+proj=laea +lat_0=50 +lon_0=10 +datum=WGS84",
        "+proj=utm +zone=32 +datum=WGS84",
        "+proj=utm +zone=32 +ellps=intl +towgs84=-87,-98,-121",
        "+proj=longlat +datum=WGS84 +pm=paris",
        CRS(28992).to_wkt("WKT1_ESRI"),
    ],
)
def test_geojson_keeps_places_where_they_are(crs, tmp_path):
    points = scattered(3, crs=crs)
    write_points(points, tmp_path / "points.geojson")
    stored = gpd.read_file(tmp_path / "points.geojson")
    np.testing.assert_allclose(places(stored.to_crs(4326)), places(points.to_crs(4326)), atol=1e-7)


def test_what_geojson_cannot_name_is_said(tmp_path):
    path = tmp_path / "points.geojson"
    with pytest.warns(GeoxrWarning, match="3 places were written as longitudes"):
        write_points(scattered(3, crs="+proj=laea +lat_0=50 +lon_0=10"), path)
    with pytest.warns(GeoxrWarning, match="3 places have no CRS"):
        write_points(scattered(3), path)
    with pytest.raises(InputError, match=r"'mine'.* \.gpkg"):
        write_points(scattered(3, crs='LOCAL_CS["mine",UNIT["metre",1]]'), path)

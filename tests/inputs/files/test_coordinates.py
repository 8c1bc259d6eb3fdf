"""Coordinates as agencies name them, and as navigators write them."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geoxr import GeoxrWarning, InputError, read_points
from geoxr.inputs.files.angles import read_angle

DEGREES = [
    *("LongitudeMeasure,LatitudeMeasure", "ActivityLocation/LongitudeMeasure,"
      "ActivityLocation/LatitudeMeasure", "Longitude_WGS_84,Latitude_WGS_84", "stn.lon,stn.lat"),
    *("geoLaenge,geoBreite", "SITELON,SITELAT", "LONG_NAD83,LAT_NAD83", "Längengrad,Breitengrad"),
    *("Site Longitude (°E),Site Latitude (°N)", "location-long,location-lat"),
]  # fmt: skip
PLANAR = [
    *("XCOLLAR,YCOLLAR", "collar_x,collar_y", "X_L93,Y_L93", "BNG_E,BNG_N", "E,N", "Este,Norte"),
    *("NZTM_Easting,NZTM_Northing", "CENTROID_X,CENTROID_Y", "UTM32_X,UTM32_Y", "x_rd,y_rd"),
    *("X-Koordinate,Y-Koordinate", "x_3035,y_3035", "Easting MGA55,Northing MGA55"),
]


@pytest.mark.parametrize("names", DEGREES + PLANAR)
def test_names(names, read):
    x, y = names.split(",")
    points = read(f"lat_error,{y},vx,vy,{x},lon_error\n0,50.5,1,2,10.5,0\n")
    assert points.geometry[0].coords[0] == (10.5, 50.5)
    assert points.crs == (4326 if names in DEGREES else None)


@pytest.mark.parametrize(
    "names",
    ["vx,vy", "dx,dy", "max,may", "x_error,y_error", "size_x,size_y", "lon_min,lat_min",
     "rlon,rlat", "along,alat", "east_velocity,north_velocity", "X1,Y1", "xmin,ymin",
     "lonmin,latmin"],
)  # fmt: skip
def test_other_pairs_are_no_coordinates(names, read):
    with pytest.raises(InputError, match="No coordinates"):
        read(f"{names}\n1,2\n")


def test_of_several_pairs_the_decimal_one_is_taken_or_a_choice_is_asked(read):
    points = read("lat_va,long_va,dec_lat_va,dec_long_va\n403000,0741500,40.5,-74.25\n")
    assert points.geometry[0].coords[0] == (-74.25, 40.5)
    content = "start_lon,start_lat,end_lon,end_lat\n1,2,3,4\n"
    with pytest.raises(InputError, match="any of 'start_lon', 'end_lon'"):
        read(content)
    assert read(content, x="end_lon", y="end_lat").crs == 4326


SPELLINGS = [
    *("{d}°{m}'{s}\"{h}", "{d}° {m}′ {s}″ {h}", "{d}º{m}'{s}''{h}", "{h} {d} {m} {s}"),
    *("{sign}{d}:{m:02}:{s}", "{sign}{d} {m} {s}", "{d}d{m}m{s}s {h}", "{d}-{m}-{s}{h}"),
    *("{d:02}{m:02}{s:05.2f}{h}", "{h}{d}°{minutes}'", "{degrees} {h}", "{sign}{degrees}°"),
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@given(st.integers(0, 89), st.integers(0, 59), st.integers(0, 239), st.sampled_from("NSEW"))
def test_an_angle_is_the_same_however_it_is_written(spelling, d, m, quarters, h):
    s, sign = quarters / 4, "-" * (h in "SW")
    degrees, minutes = f"{d + m / 60 + s / 3600:.9f}", f"{m + s / 60:.9f}"
    text = spelling.format(d=d, m=m, s=s, h=h, sign=sign, degrees=degrees, minutes=minutes)
    assert read_angle(text, "NS" if h in "NS" else "EW") == pytest.approx(float(sign + degrees))


@pytest.mark.parametrize("text", ["5°61'", "5.5°30'", '5°30"', "30'", "-5°E", "E5°W", "5°O", "°"])
def test_what_is_no_angle(text):
    assert read_angle(text, "EW") is None


@pytest.mark.parametrize(
    "content",
    [
        "lon,lat,v\n0°30'00\"W,50°15'36\"N,1\nNA,,2\n",
        "x;y;v\n0°30,0'W;50°15,6'N;1\n",
        "lon lat v\n-0:30 50.26 1\n",
        "lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec,v\n50,15,36,-0,30,0,1\n",
        "LatD,LatM,LonD,LonM,LonHem,v\n50,15.6,0,30,W,1\n",
        "lat,lat_dir,lon,lon_dir,v\n50.26,N,0.5,W,1\n",
    ],
)
def test_angles_in_a_table(content, read):
    points = read(content)
    assert points.geometry[0].coords[0] == pytest.approx((-0.5, 50.26))
    assert (points.crs, list(points)) == (4326, ["v", "geometry"])


def test_hemispheres_and_units_are_not_taken_for_the_names_e_and_n(read):
    assert read("lat,lat_dir,lon,lon_dir\n50,N,5,E\n51,N,6,E\n").geometry.x.tolist() == [5, 6]
    assert read("x,y,zinc\nm E,m N,ppm\n1,2,3\n").zinc.tolist() == [3]


def test_angles_in_a_file_with_types(tmp_path):
    table = pd.DataFrame({"lon": ["0°30'W"], "lat_deg": [50.0], "lat_min": [15.6]})
    table.to_parquet(tmp_path / "wells.parquet")
    place = read_points(tmp_path / "wells.parquet").geometry[0]
    assert (place.x, place.y) == pytest.approx((-0.5, 50.26))


def test_degrees_west_are_negative(read):
    with pytest.warns(GeoxrWarning, match=r"1 values of 'Longitude \(°W\)'"):
        assert read("Longitude (°W),Latitude\n71.5,42\n").geometry[0].x == -71.5
    assert read("Longitude (°W),Latitude\n-71.5,42\n").geometry[0].x == -71.5


def test_a_bound_is_no_minute_and_a_local_grid_no_hemisphere(read):
    assert read("lon,lat,lat_min,lat_max\n5,50,49,51\n").geometry[0].y == 50
    with pytest.raises(InputError, match="'100E' on line 2, which is not a number"):
        read("x,y\n100E,50N\n")


def test_hemispheres_show_swapped_columns(read):
    with pytest.raises(InputError, match=r"no longitude.* swap_xy="):
        read("x,y\n50°N,5°E\n")
    assert read("x,y\n50°N,5°E\n", swap_xy=True).geometry[0].coords[0] == (5, 50)

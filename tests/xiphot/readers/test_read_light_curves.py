import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from astropy.time import Time
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

from core_mc.errors import InputError
from xiphot.readers import inspect_file, read_passband, read_photometry, read_velocities
from xiphot.readers.dates import mjd_of_date


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def file(text):
        path.write_text(text, encoding="utf-8")
        return path

    return file


TIMES = {
    "mjd": lambda mjd: f"{mjd:.2f}",
    "JD": lambda mjd: f"{mjd + 2400000.5:.2f}",
    "JD-2450000": lambda mjd: f"{mjd - 49999.5:.2f}",
    "Date": lambda mjd: Time(mjd, format="mjd").iso[:19],
}
POINTS = st.dictionaries(
    st.tuples(st.integers(0, 40), st.sampled_from(["B", "V", "R", "r", "i", "ztf_g"])),
    st.tuples(st.integers(1300, 2200), st.none() | st.integers(1, 30), st.booleans()),
    min_size=1,
    max_size=12,
)


@settings(max_examples=150)
@given(
    POINTS,
    st.sampled_from(list(TIMES)),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from([str.lower, str.upper, str.title]),
    st.sampled_from([None, "{}_err", "e_{}", "d{}"]),
)
def test_long_and_wide_tables_give_the_same_measurements(file, points, time, separator, case, wide):
    blank = "nan" if separator == " " else ""

    def cells(day, band):
        if (day, band) not in points:
            return [blank, blank]
        mag, error, limit = points[day, band]
        return [f"{'>' * limit}{mag / 100:.2f}", f"{error / 100:.2f}" if error else blank]

    def when(day):
        return TIMES[time](58000.25 + day)

    bands = sorted({band for _, band in points})
    if wide:
        rows = [[case(time), *(name for band in bands for name in (band, wide.format(band)))]]
        for day in sorted({day for day, _ in points}):
            rows.append([when(day), *(cell for band in bands for cell in cells(day, band))])
    else:
        rows = [[case(name) for name in ("filter", time, "magnitude", "e_mag")]]
        rows += [[band, when(day), *cells(day, band)] for day, band in points]
    rows.insert(2, [""] * len(rows[0]))
    text = "\n".join(separator.join(row) for row in rows)
    path = file(text.replace(".", ",") if separator == ";" else text)
    light, keys = read_photometry(path), sorted(points)
    assert_allclose(light.mjd, [58000.25 + day for day, _ in keys], rtol=0, atol=1e-4)
    assert light.band.tolist() == [band for _, band in keys]
    assert_allclose(light.mag * 100, [points[key][0] for key in keys])
    errors = [error if error and not limit else np.nan for _, error, limit in map(points.get, keys)]
    assert_allclose(light.mag_err * 100, errors)
    assert light.upper_limit.tolist() == [points[key][2] for key in keys]
    assert inspect_file(path)["kind"] == "photometry" and not light.warnings


@pytest.mark.parametrize(
    "text",
    [
        "mjd,band,mag,err,upper_limit\n58000,V,19.0,,True\n58001,V,13.87,0.02,False",
        "mjd,band,mag,err,detected\n58000,V,19.0,,0\n58001,V,13.87,0.02,1",
        "mjd,band,mag,err,limiting_mag\n58000,V,99,99,19.0\n58001,V,13.87,0.02,20.1",
        "mjd band mag err\n58000 V > 19.0\n58001 V 13.87 0.02",
        "58000 >19.0 nan V\n58001 13.87 0.02 V",
        "MJD Vmag\n58000 >19.0\n58001 13.87 (02)",
        "MJD & $V$ \\\\\n\\hline\n58000 & $>$19.0 \\\\\n58001 & $13.87 \\pm 0.02$ \\\\",
        "mjd    B     V     err\n58000        >19.0\n58001  99.9  13.87 0.02",
        "date,time,v,V_ERR\n2017-09-04,00:00,>19,\n2017-09-05,00:00,13.87,0.02",
        "date,band,mag,err\n04.09.2017,Bessell_V,<19,0\n05.09.2017,Johnson V,13.87,0.02",
    ],
)
def test_the_ways_to_write_a_limit_and_an_error(file, text):
    light = read_photometry(file(text))
    assert (light.mjd.tolist(), light.mag.tolist()) == ([58000, 58001], [19.0, 13.87])
    assert light.upper_limit.tolist() == [True, False] and light.bands == ("V",)
    assert_allclose(light.mag_err, [np.nan, 0.02])


def test_r_is_not_R_and_unknown_bands_are_skipped_with_a_warning(file):
    rows = ["R,", "r,", "r,ZTF", "Ic,", "UVW1,", "V,Swift UVOT", "mine,"]
    text = "mjd,mag,band,telescope\n" + "\n".join(f"5800{i},15,{x}" for i, x in enumerate(rows))
    light = read_photometry(file(text), bands={"mine": "J"})
    assert light.band.tolist() == ["R", "r", "ztf_r", "I", "uvot_v", "J"]
    assert (light.passbands["R"].system, light.passbands["r"].system) == ("vega", "ab")
    assert "'UVW1' (1)" in light.warnings[0]


def test_a_stated_system_is_converted_to_the_bands_own(file):
    text = "mjd,band,mag,magsys\n58000,J,15,AB\n58001,J,15,Vega\n58002,i,15,vega\n58003,i,15,ab"
    assert read_photometry(file(text)).mag == approx([15 - 0.903, 15, 15.366, 15], abs=2e-3)


def test_an_error_that_is_a_code_is_not_taken_for_a_detection(file):
    light = read_photometry(file("mjd,V,V_err\n58000,19,-1\n58001,14,0.1\n58002,14,0.1"))
    assert light.mjd.tolist() == [58001, 58002] and "skipped" in light.warnings[0]


def test_astropy_tables():
    time = Time(["2000-01-01T12:00:00", "2000-01-02T12:00:00"])
    light = read_photometry(QTable({"time": time, "band": ["B", "V"], "mag": [14, 15] * u.mag}))
    assert (light.mjd.tolist(), light.mag.tolist()) == ([51544.5, 51545.5], [14, 15])
    speeds = read_velocities(QTable({"time": time, "v_ph": [9e8, 8e8] * u.cm / u.s}))
    assert speeds.velocity == approx([9000, 8000])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,V\n03/04/2017,14\n05/04/2017,14", "line 2.*day or the month first"),
        ("date,V\n13/04/2017,14\n04/13/2017,14", "some dates have the day first"),
        ("date,V\n13/04/17,14", "four-digit year"),
        ("date,V\n2017-02-30,14", "no date"),
        ("date,V\n42869,14", "spreadsheet"),
        ("jd,V\n57887.5,14", "not a full Julian date"),
        ("time,V\n3.5,14", "not phases"),
        ("mjd,b,v,r\n58000,14,14,14", "r could be Bessell or SDSS"),
        ("MJD,G,R,I\n58000,14,14,14", "I, R could be Bessell or SDSS"),
        ("mjd,V\n58000,-17.1", "line 2.*not an apparent magnitude"),
        ("mjd,V\n#REF!,14\n58000,14", "line 2.*no time"),
        ("mjd,V\nabout 58000,14\n58001,14", "line 2.*not a number"),
        ("mjd,V,V_err\n58000,14,15", "errors in magnitudes"),
        ("mjd B V\n58000 14 15\n58001 14", "line 3.*Write nan"),
        ("mjd,band,flux\n58000,V,14", "Convert the fluxes"),
        ("mjd,band,mag\n58000,W2,14", "only in 'W2'"),
        ("mjd,band,mag,limit\n58000,V,14,maybe", "true or false"),
        ("name,mjd,V\nSN 2017eaw,58000,14\nSN 2017gmr,58001,14", "several supernovae"),
        ("58000 14.1 14.2\n58001 14.1 14.2", "no known headings"),
        pytest.param("mjd,V\n" + "58000,14\n" * 100_001, "100,000 rows", id="huge"),
    ],
)
def test_doubtful_photometry_is_refused_by_name(file, text, cause):
    with pytest.raises(InputError, match=cause):
        read_photometry(file(text))


@given(
    st.integers(45000 * 24, 62000 * 24),
    st.sampled_from(
        ["%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d %b %Y %H:%M", "%B %d, %Y %I:%M %p"]
    ),
)
def test_calendar_dates_agree_with_astropy(hours, form):
    moment = Time(hours / 24 + 1e-8, format="mjd", scale="tai")
    assert mjd_of_date(moment.datetime.strftime(form)) == approx(hours / 24, abs=1e-6)


def test_fractions_of_a_day_and_time_zones():
    for text in ("2000-01-01.5", "2000 Jan 1.5", "20000101.5", "2000-01-01T08:30-03:30"):
        assert mjd_of_date(text) == approx(51544.5, abs=1e-9)


@given(
    st.lists(st.integers(1000, 20000), min_size=1, max_size=8),
    st.sampled_from(
        [("velocity", 1), ("V (km/s)", 1), ("v_ph [m/s]", 1e3), ("vel (10^3 km/s)", 1e-3)]
    ),
    st.sampled_from([1, -1]),
    st.sampled_from(list(TIMES)),
)
def test_velocities_come_out_in_km_s_and_in_order(file, speeds, heading, sign, time):
    name, scale = heading
    rows = [
        f"{TIMES[time](58000.25 - i)},{sign * v * scale},{100 * scale}"
        for i, v in enumerate(speeds)
    ]
    found = read_velocities(file("\n".join([f"{time},{name},err", *rows])))
    assert_allclose(found.velocity, speeds[::-1])
    assert_allclose(found.error, 100)
    assert found.mjd[-1] == approx(58000.25, abs=1e-4)


def test_thousands_separators_are_told_from_decimal_marks_or_refused(file):
    for text in ('mjd,v\n51481.26,"11,763"', "mjd;v\n51481,26;11.763", "mjd;v\n51481,26;11 763"):
        assert read_velocities(file(text)).velocity.tolist() == [11763]
        assert inspect_file(file(text))["kind"] == "velocities"
    with pytest.raises(InputError, match="thousands"):
        read_velocities(file("mjd;v\n51481;11,763"))
    with pytest.raises(InputError, match="line 2.*km/s"):
        read_velocities(file("mjd,velocity\n51481.26,11.763"))


@given(st.floats(3500, 8000), st.sampled_from([1, 10, 1e4]), st.floats(0.01, 100))
def test_a_users_top_hat_in_any_unit_and_scale(file, start, unit, peak):
    text = f"{start / unit} {peak}\n{1.2 * start / unit} {peak}"
    band = read_passband(file(text), "mine", "ab")
    assert band.pivot == approx(start * np.sqrt(0.22 / np.log(1.2)))


@settings(max_examples=200)
@given(st.integers(0, 130), st.integers(0, 9), st.text('0159.,;->( \n"#VeJ:/', max_size=6))
def test_damaged_tables_are_refused_or_sound(file, at, cut, insert):
    text = "date,V,V_err,B,velocity\n" + "".join(
        f"2017-05-1{i},1{i}.25,0.02,>19.1,900{i}\n" for i in range(3)
    )
    path = file(text[:at] + insert + text[at + cut :])
    for reader, name, high in ((read_photometry, "mag", 35), (read_velocities, "velocity", 5e4)):
        try:
            found = reader(path)
        except InputError as error:
            assert "table.csv" in str(error)
        else:
            values = getattr(found, name)
            assert np.isfinite(found.mjd).all() and ((values > 0) & (values <= high)).all()

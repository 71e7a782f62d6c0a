import pytest
from astropy.coordinates import SkyCoord

from core_mc.errors import InputError
from xiphot.readers import read_supernova


@pytest.fixture
def read(tmp_path):
    (tmp_path / "s.txt").write_text("".join(f"{4000 + 100 * i} {2 + i % 3}\n" for i in range(30)))

    def position(lines):
        text = f'redshift = 0.01\n{lines}\n[[spectrum]]\nfile = "s.txt"\nmjd = 60000'
        (tmp_path / "sn.toml").write_text(text, encoding="utf-8")
        supernova = read_supernova(tmp_path / "sn.toml")
        return supernova.ra, supernova.dec

    return position


@pytest.mark.parametrize(
    ("ra", "dec"),
    [("04:41:27.04", "-00:51:45.2"), ("23h59m1.5s", "+60d11m36s"), ("4 41 27", "−02 51 45")],
)
def test_sexagesimal_positions_agree_with_astropy(read, ra, dec):
    known = SkyCoord(ra, dec.replace("−", "-"), unit=("hourangle", "deg"))
    assert read(f'ra = "{ra}"\ndec = "{dec}"') == pytest.approx((known.ra.deg, known.dec.deg))


def test_numbers_are_degrees_and_a_position_is_optional(read):
    assert read("ra = 4.5\ndec = -2") == (4.5, -2)
    assert read("") == (None, None)


@pytest.mark.parametrize(
    "lines",
    ["ra = 10", "ra = 361\ndec = 0", 'ra = "70.36"\ndec = 0', 'ra = "25:00:00"\ndec = 0'],
)
def test_half_a_position_or_a_doubtful_one_is_refused(read, lines):
    with pytest.raises(InputError, match="ra is|dec is missing"):
        read(lines)

"""Configuration files, and users' tables of velocity, density and abundances."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from core_mc.constants import C_KM_S
from core_mc.errors import InputError
from core_mc.parameters import REFERENCE
from core_mc.settings import Settings
from core_mc.structure import boundary_temperature, composition, place_edges, profile, shell_count
from xiphot.readers.ejecta.homologous import read_structure
from xiphot.simulation import to_settings

TABLE = "velocity,density,H,He\n4000,1e-12,0.3,0.7\n8000,1e-15,0.7,0.3\n"


def test_configuration_with_a_table_survives_json(tmp_path):
    (tmp_path / "ejecta.csv").write_text(TABLE)
    (tmp_path / "c.toml").write_text('structure = "ejecta.csv"\nage_days = 12\nnlte = ["He I"]')
    settings = to_settings(tmp_path / "c.toml", None)
    assert settings.structure["H"] == [0.3, 0.7]
    assert Settings.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings
    shells = profile(REFERENCE, settings).shells(np.array([4000, 4001, 7999, 8000]) / C_KM_S)
    assert shells.atoms[[0, 2], 0] / shells.atoms[[0, 2], 1] == approx([1.70, 9.27], rel=0.01)
    assert not shells.atoms[:, 2:].any()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('ionization = "saha"', "Did you mean 'ionisation'"),
        ('excitation = "nlte"', "Choose dilute-lte or lte"),
        ("shells = 4.5", "whole number from 8"),
        ('relativity = "no"', "true or false"),
        ("smoothing = 6", "odd width"),
        ('nlte = "H I"', "Give a list"),
        ("age_days = 5", "both or neither"),
        ('structure = "none.csv"', "none.csv does not exist"),
        ("shells 4", "not valid TOML"),
    ],
)
def test_bad_configuration_names_the_file_and_the_cause(tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=rf"c\.toml.*{message}"):
        to_settings(tmp_path / "c.toml", None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("8000", "3000", "must rise"),
        ("8000", "8e8", "within 100"),
        ("1e-15", "thin", "line 3"),
        ("8000", "#REF!", "line 3"),
        ("1e-15", "nan", "finite"),
        ("0.7,0.3", "0.7,0.1", "at 8000 km/s sum to 0.8"),
        ("density", "densty", "no column gives the density"),
        ("He", "H", "named twice"),
    ],
)
def test_bad_table_is_refused(tmp_path, old, new, message):
    (tmp_path / "t.csv").write_text(TABLE.replace(old, new))
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read_structure(tmp_path / "t.csv", 12)


@given(
    st.lists(st.floats(100, 7e4), min_size=2, max_size=8, unique=True).map(sorted),
    st.sampled_from([",", ";", "\t", "  ", ", "]),
    st.sampled_from(["\n", "\r\n", "\n\n# note\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_table_reads_back_however_it_was_saved(tmp_path_factory, velocity, mark, end, encoding):
    rows = [f"Velocity{mark}DENSITY"] + [f"{v!r}{mark}{1e-9 / v!r}" for v in velocity]
    path = tmp_path_factory.mktemp("table") / "t.txt"
    path.write_bytes(end.join(rows).encode(encoding))
    assert read_structure(path, 12) == {
        "velocity": velocity,
        "density": [1e-9 / v for v in velocity],
    }


def test_composition_is_in_cno_equilibrium_and_metallicity_spares_it():
    solar, poor = composition(1.0), composition(0.1)
    assert solar[0] / 1.008 / (solar[1] / 4.0026) == approx(5, rel=0.01)
    assert solar[25] == approx(1.29e-3, rel=0.02)  # iron, Asplund et al. 2009
    assert poor[25] / solar[25] == approx(0.1, rel=0.01)
    assert poor[7] / solar[7] == approx(1, rel=0.01)


def test_ionised_power_law_has_its_photosphere_and_boundary_where_asked():
    ejecta = profile(REFERENCE, Settings())
    shells = ejecta.shells(np.geomspace(*ejecta.beta, 300))
    electrons = shells.atoms[:, 0] + shells.atoms[:, 1]
    assert shells.depth(electrons)[0] == approx(27, rel=0.01)
    assert shells.photosphere(electrons) * C_KM_S == approx(7000, rel=0.002)

    front = 6000 / C_KM_S
    recombined = electrons * (0.01 + 0.99 / (1 + (shells.centres / front) ** 300))
    near = [
        np.sum(abs(place_edges(shells, n, 48) / front - 1) < 0.02) for n in (electrons, recombined)
    ]
    assert near[1] > 3 * near[0]


def test_only_a_boundary_deeper_than_any_in_the_grid_gets_more_shells():
    def count(t_inner, **options):
        parameters = replace(REFERENCE, t_inner=t_inner)
        return shell_count(profile(parameters, Settings.of("xiphot", **options)), 48)

    assert {count(t_inner) for t_inner in (5000.0, 9000.0, 12000.0, 28000.0)} == {48}
    assert count(17000.0, inner_depth=140.0) == approx(96, abs=2)
    assert count(9000.0, coolest_boundary=12500.0) == approx(72, abs=1)
    assert count(9000.0, coolest_boundary=30000.0) == 1000


def test_red_supergiant_keeps_the_suns_cno_and_scales_it():
    solar, poor = (composition(z, "red-supergiant") for z in (1.0, 0.1))
    assert solar[5:8].sum() == approx(8.8e-3, rel=0.02)  # C + N + O, Asplund et al. 2009
    assert poor[7] / solar[7] == approx(0.1, rel=0.02)


def test_stored_settings_without_a_name_are_the_papers_and_a_name_brings_its_own():
    assert Settings.from_dict({"shells": 30}) == Settings(shells=30)
    ours = Settings.from_dict({"physics": "xiphot", "freeze_out": 0})
    assert "Fe II" in ours.nlte and ours.freeze_out == 0
    assert Settings.from_dict(json.loads(json.dumps(ours.to_dict()))) == ours
    assert to_settings({"shells": 30}, "xiphot") == Settings.of("xiphot", shells=30)
    with pytest.raises(InputError, match="has the physics xiphot, not vogl19"):
        to_settings({"physics": "xiphot"}, "vogl19")
    with pytest.raises(InputError, match="--physics tardis is unknown"):
        to_settings(None, "tardis")


def test_a_cool_boundary_moves_in_and_a_hot_one_stays():
    cool = replace(REFERENCE, t_inner=9000.0)
    ours, papers = (profile(cool, Settings.of(name)) for name in ("xiphot", "vogl19"))
    assert (papers.temperature, ours.temperature > 11000) == (9000, True)
    depth = (papers.beta[0] / ours.beta[0]) ** (cool.density_index - 1)
    assert depth == approx((ours.temperature / 9000) ** 4)
    assert boundary_temperature(24000.0, 12000.0) == approx(24000, rel=1e-3)


def test_clumps_are_denser_and_no_more_opaque():
    edges = np.geomspace(0.02, 0.03, 9)
    smooth, clumpy = (
        profile(REFERENCE, Settings(filling_factor=f)).shells(edges) for f in (1, 0.2)
    )
    assert clumpy.atoms == approx(5 * smooth.atoms)
    assert clumpy.depth(clumpy.atoms[:, 0]) == approx(smooth.depth(smooth.atoms[:, 0]))

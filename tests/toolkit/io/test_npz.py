import io
import zipfile

import numpy as np
import pytest

import loadshaper as ls
from loadshaper_core.appliances.qps import ROW_FIELDS


@pytest.fixture
def stored(tmp_path):
    """Version 1 of the layout, spelled out: files like this must open in every release."""

    def write(**changes):
        arrays = {
            "format_version": 1,
            "step_minutes": 60,
            "desired": [[1.0, 0.0], [0.0, 2.0]],
            "power_min": np.zeros((2, 2)),
            "power_max": np.full((2, 2), 2),
            "state_min": [[-np.inf, 1], [-np.inf, 2]],
            "state_max": [[np.inf, 1], [np.inf, np.inf]],
            "weight": [0.5, 0.25],
            "decay": [1, 0.9],
            "home": [70, 4],
            "appliance": ["pump", "sauna"],
        } | changes
        np.savez(tmp_path / "homes.npz", **{k: v for k, v in arrays.items() if v is not None})
        return tmp_path / "homes.npz"

    return write


def test_version_1_opens_with_rows_in_their_order(stored):
    homes = ls.load_neighborhood(stored(target=[1, 2]))
    assert (homes.names, homes.horizon, homes.target_kw.tolist()) == (
        ("4", "70"),
        ls.Horizon(2, 60),
        [1, 2],
    )
    np.testing.assert_allclose(ls.respond(homes, [0.5, 0.1]).power_kw, [[0.8, 0.2], [0, 2]])


def test_a_round_trip_keeps_everything(tmp_path):
    horizon = ls.Horizon.of_days(1, 15, "2024-10-27", "Europe/Berlin")
    homes = ls.from_table(ls.template(), horizon, pv_kw=3.0, target_kw=50.0)
    ls.save_neighborhood(homes, tmp_path / "new" / "homes.npz")
    loaded = ls.load_neighborhood(tmp_path / "new" / "homes.npz")
    for name in (*ROW_FIELDS, "target_kw", "outdoor_c", "base_kw", "pv_kw", "names"):
        assert np.array_equal(getattr(loaded, name), getattr(homes, name))
    assert loaded.horizon.labels() == horizon.labels()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weight": None}, "lacks weight"),
        ({"format_version": 3}, "newer loadshaper"),
        ({"step_minutes": 0}, "step_minutes"),
        ({"step_minutes": 7.5}, "step_minutes"),
        ({"weight": [1, 0]}, r"row 1 \(home 4, sauna\): weight is 0"),
        ({"decay": [1.1, 1]}, "decay is 1.1"),
        ({"home": [0.5, 1]}, "home is 0.5"),
        ({"desired": [[np.nan, 0], [0, 0]]}, r"desired_kw\[0, 0\] is nan"),
        ({"desired": [1, 2]}, "rows x slots"),
        ({"desired": [["a", "b"]] * 2}, "real numbers"),
        ({"power_max": np.full((2, 2), np.inf)}, "power_max"),
        ({"power_max": np.ones((2, 3))}, "power_max_kw has shape"),
        ({"power_min": np.full((2, 2), 3)}, "home 70: pump.*00:00"),
        ({"state_min": [[0, 1], [0, 9]]}, "home 4: sauna.*state_min 9 at 02:00.*at most 3.8"),
        ({"target": [1, 2, 3]}, "target"),
        ({"appliance": np.array(["a", None])}, "pickled"),
        ({"start": "soon"}, "ISO 8601"),
    ],
)
def test_bad_arrays_are_named(stored, changes, message):
    with pytest.raises(ls.InputError, match=rf"(?s)homes\.npz.*{message}"):
        ls.load_neighborhood(stored(**changes))


def test_unknown_arrays_give_a_warning(stored):
    with pytest.warns(ls.InputWarning, match="targets"):
        ls.load_neighborhood(stored(targets=[1, 2]))


def test_arrays_can_be_relaxed(stored):
    with pytest.warns(ls.InputWarning, match="sauna"):
        homes = ls.load_neighborhood(stored(state_min=[[0, 1], [0, 9]]), relax=True)
    assert ls.respond(homes, 1).power_kw[1].tolist() == pytest.approx([2, 2])


def test_broken_files_are_refused(stored, tmp_path):
    path = stored()
    whole = path.read_bytes()
    for content in (b"", b"home,ev_kw\n", whole[:-40], whole[:300] + bytes(50) + whole[350:]):
        path.write_bytes(content)
        with pytest.raises(ls.InputError, match=r"not a whole \.npz"):
            ls.load_neighborhood(path)
    with pytest.raises(ls.InputError, match="No such file"):
        ls.load_neighborhood(tmp_path / "absent.npz")


def test_a_huge_file_is_refused_by_its_header(stored):
    header, path = io.BytesIO(), stored(desired=None)
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 96)}
    )
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("desired.npy", header.getvalue())
    with pytest.raises(ls.InputError, match="limit is 8 GB"):
        ls.load_neighborhood(path)

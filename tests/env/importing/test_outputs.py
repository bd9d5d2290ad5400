"""What an import writes, what it must not replace, and what it takes from later days."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvstorage_env import Days, InputError, load_config
from pvstorage_env.data.doubts import doubts
from pvstorage_env.importing import import_days
from pvstorage_env.importing.output import check_output
from pvstorage_env.tidy import read_tidy, write_tidy
from pvstorage_experiments.offers.plan_file import write_plans

TIMES = pd.date_range("2024-05-01", periods=5 * 24, freq="h")
PV = np.tile(np.pad([10.0, 20, 30, 20, 10], (10, 9)), 5)
EXPORT = pd.DataFrame({"time": TIMES, "pv_mw": PV, "price_real_time": 60.0 + TIMES.hour})
FLAGS = {"pv": "export.csv", "price_real_time": "export.csv"}
DAYS = Days(["2024-05-01"], {"pv_mw": np.ones((1, 96)), "price_real_time": np.full((1, 96), 500)})


def test_the_plants_size_is_taken_from_the_training_days(save):
    save(EXPORT.assign(pv_mw=PV * np.repeat([1, 1, 1, 1.1, 1.2], 24)))
    days, _ = import_days(**FLAGS, scale_pv_to_mw=60)
    assert days["pv_mw"].max(axis=1).tolist() == [60, 60, 60, 66, 72]
    import_days(**FLAGS, out="days.csv", write_config=True)
    assert load_config("days.toml").pv.capacity_mw == 30


def test_interpolated_gaps_are_recorded_and_fitted_forecasts_warn_of_them(save):
    save(EXPORT.drop(index=36))
    import_days(**FLAGS, out="days.csv")
    days, market = read_tidy("days.csv"), load_config("market")
    assert "gaps in price_real_time and pv_mw were interpolated" in doubts(days, market)[0]
    assert not doubts(days, load_config("paper"))
    import_days(**FLAGS, out="days.csv", config="market")
    assert not doubts(read_tidy("days.csv"), market)


def test_the_bytes_of_an_output_match_its_name(tmp_path):
    for name in ("days.csv", "days.CSV.GZ", "days.tsv"):
        write_tidy(DAYS, tmp_path / name)
        check_output(tmp_path / name)
        assert read_tidy(tmp_path / name).fingerprint() == DAYS.fingerprint()
    plain = (tmp_path / "days.csv").read_bytes()
    assert gzip.decompress((tmp_path / "days.CSV.GZ").read_bytes()) == plain
    assert (tmp_path / "days.tsv").read_bytes() == plain.replace(b",", b"\t")
    for name in ("days.zip", "days.csv.xz", "days.parquet", "days.json.gz"):
        with pytest.raises(InputError, match="the output is a CSV file"):
            write_tidy(DAYS, tmp_path / name)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text.replace("\n", ",20\n").replace(",20", ",_mine", 1), r"\('_mine'\)"),
        (lambda text: "Our plant in May\n" + text, "a title or notes"),
        (lambda text: text + "Checked by Ann\n", "a title or notes"),
    ],
)
def test_planning_in_place_loses_nothing(tmp_path, edit, cause):
    write_tidy(DAYS, path := tmp_path / "days.csv")
    write_plans(path, data=path, planner="forecast", workers=1)
    path.write_text(text := edit(path.read_text()))
    with pytest.raises(InputError, match=f"{cause}, which would be lost"):
        write_plans(path, data=path, planner="forecast", workers=1)
    assert path.read_text() == text


def test_an_import_replaces_no_file_of_the_users(save):
    save(EXPORT)
    save(pd.DataFrame({"time": pd.date_range("2024-05-01", periods=288, freq="5min"), "d": 0}), "d")
    with zipfile.ZipFile("packed.csv", "w") as archive:
        archive.write("export.csv")
    save("my notes", "notes.csv")
    save("time,agc,remark\n", "days.agc.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for out in ("packed.csv", "notes.csv", "days.csv"):
        with pytest.raises(InputError, match="move it, or choose another --out"):
            import_days(**FLAGS, agc="d", out=out)
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_days_travel_in_a_zip_under_any_name_with_their_agc_and_credit(save):
    save(EXPORT)
    save(pd.DataFrame({"time": pd.date_range("2024-05-01", periods=288, freq="5min"), "d": 0}), "d")
    days, _ = import_days(**FLAGS, agc="d", out="caf\udce9.csv")
    assert read_tidy("caf\udce9.csv").name == "caf%E9.csv"
    with zipfile.ZipFile("all.zip", "w") as archive:
        archive.write("caf\udce9.csv", "x/days.csv")
        archive.write("caf%E9.agc.csv", "x/caf%E9.agc.csv")
        archive.writestr("x/days.source.txt", "Read\n  5 days, 2024-05-01 to 2024-05-05\n")
        archive.writestr("x/说明.txt", "For research only.\n")
    Path("caf%E9.agc.csv").unlink()
    packed = read_tidy("all.zip")
    assert packed.fingerprint() == days.fingerprint() and packed.signal.samples.shape == (1, 96, 3)

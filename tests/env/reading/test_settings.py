"""TOML configs and cycle-life tables."""

import pytest

from pvstorage_env.config import load_config
from pvstorage_env.errors import InputError
from pvstorage_env.reading.settings import read_toml

CLEAN = '# Größe\n[battery]\nefficiency = 0.9\ngrid_charging = true\nsoc_feedback = "as_printed"\n'
CHANGES = {"battery": {"efficiency": 0.9, "grid_charging": True, "soc_feedback": "as_printed"}}


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "plant.toml").write_text(text, encoding=encoding, newline="")
    return tmp_path / "plant.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "gb18030"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r").replace("0.9", ".9"),
        f"```toml\n{CLEAN}```\n",
        CLEAN.upper().replace(" = ", "\xa0= "),
        CLEAN.replace('"as_printed"', "“As printed”").replace("true", "True"),
    ],
)
def test_ways_of_saving(tmp_path, text, encoding):
    assert load_config(saved(tmp_path, text, encoding)) == load_config(CHANGES)


def test_a_forecasters_name_keeps_its_spelling(tmp_path):
    text = 'preset = "market"\n[forecasts]\nforecaster = "My-Code.py:FadingSpread"'
    assert load_config(saved(tmp_path, text)).forecasts.forecaster == "My-Code.py:FadingSpread"


def test_keywords_in_full_width_letters(tmp_path):
    config = load_config(saved(tmp_path, 'preset = "ｐａｐｅｒ"\n[regulation]\nmode = "ｏｆｆ"'))
    assert config == load_config({"regulation": {"mode": "off"}})


def test_text_inside_strings_is_left_alone(tmp_path):
    text = 'A = "True “x” .5 # −"  # it’s\nb = "C:\\new\\table.csv"\nc = "a\\tb"'
    expected = {"a": "True “x” .5 # −", "b": "C:\\new\\table.csv", "c": "a\tb"}
    assert read_toml(saved(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("efficiency = 0,9", "line 2.*decimal point"),
        ("efficiency = 90%", "line 2.*as a fraction"),
        ("soc_feedback = off", "line 2.*needs quotes"),
        ("power_mw =", "line 2"),
        ("power_mw = 1\nPower_MW = 2", "'power_mw' is given twice"),
    ],
)
def test_errors_name_the_file_and_place(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"plant.toml.*{cause}"):
        load_config(saved(tmp_path, f"[battery]\n{line}"))


def with_life_table(tmp_path, table):
    (tmp_path / "Cells").mkdir()
    (tmp_path / "Cells" / "Life.csv").write_text(table, encoding="utf-8")
    return load_config(saved(tmp_path, '[ageing]\ncycle_life = "Cells/Life.csv"'))


@pytest.mark.parametrize(
    "table",
    [
        "depth,cycles\n0.2,30000\n1,4000\n",
        "20,30000\n100,4000\n",
        "Cell X\n\nCycles;DoD\n4000;100 %\n30000;20 %\n",
        "depth;cycles\n0,2;30.000\n1;4.000\n",
    ],
)
def test_cycle_life_tables(tmp_path, table):
    assert with_life_table(tmp_path, table).ageing.cycle_life == ((0.2, 30_000), (1, 4_000))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("depth,cycles,note\n0.2,30000,1\n1,4000,2\n", "two columns"),
        ("depth,cycles\n0.2,30000\n1,\n", "line 3.*no value"),
        ("depth,cycles\n0.2,\n0.5,9000\n1,4000\n", "line 2.*no value"),
        ("depth,cycles\n0.2,30.000\n1,4.000\n", "line 3.*thousands"),
    ],
)
def test_bad_cycle_life_tables(tmp_path, table, cause):
    with pytest.raises(InputError, match=f"Life.csv.*{cause}"):
        with_life_table(tmp_path, table)

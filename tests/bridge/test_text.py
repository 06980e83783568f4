import pytest

from bridge.errors import InputError
from bridge.text import as_cell, read_text

WESTERN = '# Größe in °C, très élevée\neffect = "x > 1"\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_usual_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, line_end):
    path = tmp_path / "analysis.toml"
    path.write_bytes(WESTERN.replace("\n", line_end).encode(encoding))
    assert read_text(path) == WESTERN


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1251", "# Скорость автомобиля не должна превышать предел при торможении\n"),
        ("cp932", "# ブレーキをかけたときの車両の速度は、制限を超えてはならない\n"),
        ("gbk", "# 制动时车辆的速度不得超过限制，这是一个重要的安全要求\n"),  # noqa: RUF001
    ],
)
def test_code_pages_of_other_scripts_are_detected(tmp_path, encoding, text):
    path = tmp_path / "analysis.toml"
    path.write_bytes(text.encode(encoding))
    assert read_text(path) == text


def test_a_stray_windows_byte_does_not_spoil_utf_8(tmp_path):
    path = tmp_path / "analysis.toml"
    path.write_bytes("Größe ".encode() + "20 °C".encode("cp1252"))
    assert read_text(path) == "Größe 20 °C"


def test_an_empty_file_is_empty_text(tmp_path):
    (tmp_path / "empty").touch()
    assert read_text(tmp_path / "empty") == ""


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent", "does not exist"), (".", "is a folder"), ("binary", "not a text file")],
)
def test_what_cannot_be_read_is_named(tmp_path, name, cause):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name)


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@SUM(A1)", "\tx", "\rx", " =1"])
def test_formulas_are_kept_as_text(text):
    assert as_cell(text) == "'" + text


@pytest.mark.parametrize("text", ["", "speed", "a=b", "der(x)"])
def test_other_text_is_left_alone(text):
    assert as_cell(text) == text

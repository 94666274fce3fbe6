import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest

from kickdist import KickdistError
from kickdist.reports.tables import print_rows

ROWS = [
    {"file": Path("a.wav"), "q": np.float32(-0.5), "count": np.int64(3), "note": "F1"},
    {"file": "キック.wav", "q": float("nan"), "count": 120, "note": None},
]


@pytest.fixture
def printed(capsys):
    def run(rows, format):
        print_rows(rows, format)
        return capsys.readouterr().out

    return run


def test_table(printed):
    assert printed(ROWS, "table").splitlines() == [
        "file             q  count  note",
        "a.wav       -0.500      3  F1",
        "キック.wav       -    120  -",
    ]


def test_json(printed):
    assert json.loads(printed(ROWS, "json")) == [
        {"file": "a.wav", "q": -0.5, "count": 3, "note": "F1"},
        {"file": "キック.wav", "q": None, "count": 120, "note": None},
    ]


def test_csv(printed):
    assert printed(ROWS, "csv") == "file,q,count,note\na.wav,-0.5,3,F1\nキック.wav,,120,\n"


def test_rows_may_differ_in_their_keys(printed):
    assert printed([{"a": 1}, {"b": 2}], "csv") == "a,b\n1,\n,2\n"


@pytest.mark.parametrize(("format", "expected"), [("table", ""), ("csv", ""), ("json", "[]\n")])
def test_no_rows(printed, format, expected):
    assert printed([], format) == expected


def test_a_table_keeps_long_names_and_markup_as_they_are(printed):
    name = "[bold]808[/] :fire: " + "long " * 80 + ".wav"
    assert f"{name}  1.235" in printed([{"file": name, "q": 1.23456}], "table")


@pytest.mark.parametrize("format", ["table", "csv"])
def test_controls_and_undecodable_bytes_are_escaped(printed, format):
    _, line = printed([{"file": "a\x1b[2J\n\udcff\u202e.wav"}], format).splitlines()
    assert line == r"a\x1b[2J\n\udcff\u202e.wav"


def test_json_keeps_a_name_exact(printed):
    rows = [{"file": "=a\x1b\n\udcff.wav"}]
    text = printed(rows, "json")
    assert text.isascii()
    assert json.loads(text) == rows


@pytest.mark.parametrize("name", ["=1+1.wav", "+1.wav", "-1.wav", "@a,b.wav", " =1.wav"])
def test_csv_holds_no_formulas(printed, name):
    assert list(csv.reader(io.StringIO(printed([{"file": name}], "csv"))))[1] == [f"'{name}"]


def test_a_terminal_that_knows_only_ascii(monkeypatch):
    stdout = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", stdout)
    print_rows([{"file": "bé.wav"}], "table")
    assert rb"b\xe9.wav" in stdout.buffer.getvalue()


def test_unknown_format():
    with pytest.raises(KickdistError, match="Did you mean 'json'"):
        print_rows(ROWS, "jsn")

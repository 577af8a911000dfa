"""The command line among awkward files."""

import os

import pytest
from verbs import flat_control, law

SHORT_RUN = "--reference", "line", "--duration", 0.2


def test_an_output_keeps_its_mode_and_a_read_only_one_its_content(tmp_path):
    log = tmp_path / "run.csv"
    log.write_text("old")
    log.chmod(0o444)
    refused = flat_control("simulate", *law("mobile_robot"), *SHORT_RUN, "--log", log, status=2)
    assert "read-only" in refused.err and log.read_text() == "old"
    log.chmod(0o640)
    flat_control("simulate", *law("mobile_robot"), *SHORT_RUN, "--log", log)
    assert log.stat().st_mode & 0o777 == 0o640 and log.read_text().startswith("t,x,y")


def test_a_report_is_what_its_name_says(tmp_path):
    flags = "simulate", *law("mobile_robot"), *SHORT_RUN, "--report"
    flat_control(*flags, tmp_path / "run.png")
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert ".html or as .png" in flat_control(*flags, tmp_path / "run.pdf", status=2).err


def test_a_file_name_need_not_be_unicode(tmp_path):
    route = tmp_path / os.fsdecode(b"caf\xe9.csv")
    route.write_text("x,y\n0,0\n0.1,0\n")
    page = tmp_path / "run.html"
    flat_control("simulate", *law("mobile_robot"), "--reference", route, "--report", page)
    assert "caf\\udce9.csv" in page.read_text(encoding="utf-8")


def test_a_sample_time_longer_than_the_reference_is_refused():
    result = flat_control("simulate", *law("mobile_robot"), "--sample-time", 50, status=2)
    assert "less than the sample_time of 50 s" in result.err


@pytest.mark.parametrize(("encoding", "name"), [("cp1253", "θ"), ("shift_jis", "角度")])
def test_a_model_in_another_code_page_is_refused_for_its_encoding(encoding, name, tmp_path):
    model = tmp_path / "model.yaml"
    model.write_bytes(f"name: arm\nstates: [{name}, w]\ninputs: [u]\n".encode(encoding))
    assert "line 2: the encoding" in flat_control("analyze", model, status=2).err

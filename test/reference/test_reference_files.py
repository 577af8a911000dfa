import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from public_data import public_file
from routes import HELICOPTER, ROBOT

from flat_control.errors import BadReferenceError
from flat_control.reference.from_file import read_reference
from flat_control.reference.sources import load_reference

T = 0.25 * np.arange(24)
YAW = 0.4 * T
X, Y = np.sin(YAW) - 0.5, 1 - np.cos(YAW)
QZ, QW, ZERO = np.sin(YAW / 2), np.cos(YAW / 2), 0 * T


def table(header, *columns, separator=","):
    rows = np.column_stack(columns or (T, X, Y, YAW))
    return "\n".join([header, *(separator.join(f"{v:.9f}" for v in row) for row in rows)]) + "\n"


CLEAN = table("t,x,y,yaw")
LINES = CLEAN.splitlines()
FORMS = {
    "clean": CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "code page": table("t,x,y,yaw [°]", T, X, Y, np.degrees(YAW)).encode("cp1252"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(",")) for line in LINES
    ),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": table("t (s)  x (m)  y (m)  yaw", separator="   "),
    "titles and comments": "Run 7, hall B\n2026\n\n" + CLEAN.replace("\n1.0", "\n# a\n,,,\n1.0"),
    "commented header": "# made by hand\n# " + CLEAN,
    "fenced": f"```csv\n{CLEAN}```\n",
    "repeated header": "\n".join([*LINES[:9], LINES[0], *LINES[9:]]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "typeset minus": CLEAN.replace("-", "−"),
    "aliases": table(" Time , Pos_X , Pos_Y , Heading"),
    "other order": table("yaw,z,y,x,t", YAW, ZERO, Y, X, T),
    "units": table("time_ms,x [mm],y/cm,theta (deg)", 1e3 * T, 1e3 * X, 1e2 * Y, np.degrees(YAW)),
    "row of units": table("t,x,y,yaw\nms,m,m,rad", 1e3 * T, X, Y, YAW),
    "unsaid degrees": table("t,x,y,yaw", T, X, Y, np.degrees(YAW)),
    "epoch": table("stamp,x,y,yaw", T + 1.7e9, X, Y, YAW),
    "two-part stamp": table("sec,nanosec,x,y,yaw", T // 1 + 1.7e9, T % 1 * 1e9, X, Y, YAW),
    "dates": "\n".join(
        [LINES[0], *(f"2026-03-01T10:00:0{row.replace(',', 'Z,', 1)}" for row in LINES[1:])]
    ),
    "quaternion": table("t,x,y,qw,qx,qy,qz", T, X, Y, -QW, ZERO, ZERO, -QZ),
    "TUM": table("# ground truth", T + 1.3e9, X, Y, ZERO, ZERO, ZERO, QZ, QW, separator=" "),
    "rostopic": table(
        "%time,field.pose.position.x,field.pose.position.y,field.pose.orientation.x,"
        "field.pose.orientation.z,field.pose.orientation.w",
        *(1e9 * T + 1.7e18, X, Y, ZERO, QZ, QW),
    ),
    "PlotJuggler": "\n".join(
        ["__time,/odom/pose/position/x,/odom/pose/position/y,/odom/pose/orientation/yaw,/battery"]
        + [f"{row},\n{t + 0.1},,,,12.1" for t, row in zip(T, LINES[1:], strict=True)]
    ),
}


def saved(folder, content):
    path = folder / "route.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_poses(form, tmp_path):
    route = read_reference(saved(tmp_path, FORMS[form]), ROBOT)
    assert route.times - route.times[0] == pytest.approx(T, abs=1e-6)
    assert route.xy == pytest.approx(np.column_stack([X, Y]), abs=1e-8)
    assert route.yaw == pytest.approx(YAW, abs=1e-8)


def test_radians_past_a_whole_turn_stay_radians(tmp_path):
    yaw = np.arange(0, 20, 0.1)
    route = read_reference(saved(tmp_path, table("x,y,yaw", np.sin(yaw), -np.cos(yaw), yaw)), ROBOT)
    assert route.yaw == pytest.approx(yaw)


def test_speeds_are_converted_and_an_empty_optional_column_is_absent(tmp_path):
    route = read_reference(saved(tmp_path, "x,y,yaw,Speed (km/h)\n0,0,,3.6\n1,0,,7.2\n"), ROBOT)
    assert route.yaw is None
    assert route.speeds == pytest.approx([1, 2])


def test_flat_outputs_are_matched_by_name_and_unit(tmp_path):
    path = saved(tmp_path, "Travel [deg];T;elevation\n0;0;0\n180;12;-0,25\n")
    assert load_reference(path, HELICOPTER).at([12])[0] == pytest.approx([-0.25, np.pi])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("t,x,y\n", "no rows"),
        ("0,0,0\n1,1,0\n", "no header"),
        ("t,x\n0,0\n1,1\n", "missing column y"),
        ("t,x,y\n0,0,0\n1,nan,0\n", "line 3, column 'x': 'nan'"),
        ("t,x,y\n0,0,0\n#DIV/0!,1,0\n2,2,0\n", "line 3, column 't'"),
        ("x,y\n0,0\n1,\n2,0\n", "line 3, column 'y': the cell is empty"),
        ("t,x,y\n0,0,0\n1,1\n", "line 3: 2 cells"),
        ("t,x,y\n0,0,0\n1,0,5,0,25\n", "decimal commas"),
        ("t;x;y\n0;0;0\n1;1,250;0\n2;1.500;0\n", "thousands separator"),
        ("t\tx\ty\n0\t0\t0\n1\t1,250\t0\n", "thousands separator"),
        ("t,x,x,y\n0,0,0,0\n", "both 'x' and 'x'"),
        ("t,x [furlong],y\n0,0,0\n", "unknown unit 'furlong'"),
        ("t,x,y\n0,0,0\n2,1,0\n1,2,0\n", "time goes back"),
        ("t,x,y,yaw\n0,0,0,0\n3,0,0,90\n", "yaw_deg or yaw_rad"),
        ("x,y,qz,qw\n0,0,0,1\n1,0,0,3\n", "quaternion of sample 2"),
        ("x,y\n0,0\n1e300,0\n", "within"),
        (b"\x89PNG\0\0\0\xff", "not a text file"),
    ],
)
def test_bad_files_are_refused_with_file_and_cause(content, message, tmp_path):
    with pytest.raises(BadReferenceError, match=rf"route\.csv.*{message}"):
        load_reference(saved(tmp_path, content), ROBOT)


def test_a_flat_output_that_looks_like_degrees_is_refused(tmp_path):
    with pytest.raises(BadReferenceError, match="travel_deg"):
        load_reference(saved(tmp_path, "t,elevation,travel\n0,0,0\n12,0,180\n"), HELICOPTER)


def test_too_many_rows_are_refused(tmp_path):
    with pytest.raises(BadReferenceError, match="2,000,000"):
        load_reference(saved(tmp_path, "x,y\n" + "0,0\n" * 4_100_000), ROBOT)


def test_the_plotjuggler_export_is_refused_for_its_missing_positions():
    with pytest.raises(BadReferenceError, match="missing columns x, y"):
        load_reference(public_file("plotjuggler_turtle.csv"), ROBOT)


@given(st.integers(0, 200), st.integers(0, 5), st.text('0123456789,;.-e \t\n"#:xyt[]', max_size=8))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path_factory, at, cut, junk):
    path = saved(tmp_path_factory.mktemp("damaged"), CLEAN[:at] + junk + CLEAN[at + cut :])
    try:
        assert np.isfinite(load_reference(path, ROBOT).at([0, 1, 1e9])).all()
    except BadReferenceError as error:
        assert str(path) in str(error)

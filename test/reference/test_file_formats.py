"""Each format gives the same route, and one that is not read is named."""

import gzip
import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from routes import HELICOPTER, ROBOT

from flat_control.errors import BadReferenceError
from flat_control.reference.from_file import read_reference
from flat_control.reference.sources import load_reference
from flat_control.tables.formats import read_table

YAW = 0.3 * np.arange(7)
XY = np.column_stack([3 * np.sin(YAW) - 1, 3 - 3 * np.cos(YAW)])
POSES = np.column_stack([XY, YAW]).tolist()


def quaternion(yaw):
    return {"x": 0.0, "y": 0.0, "z": float(np.sin(yaw / 2)), "w": float(np.cos(yaw / 2))}


def stamped(x, y, yaw, sec=0, nanosec=0):
    return {
        "header": {"stamp": {"sec": sec, "nanosec": nanosec}, "frame_id": "map"},
        "pose": {"position": {"x": x, "y": y, "z": 0.0}, "orientation": quaternion(yaw)},
    }


def saved(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


PLAIN = [{"x": x, "y": y, "yaw": yaw} for x, y, yaw in POSES]
PATHS = {
    "list.yaml": yaml.dump(PLAIN),
    "flow.yml": yaml.dump({"speed": 1, "waypoints": PLAIN}, default_flow_style=None),
    "named.yaml": yaml.dump({"goals": dict(zip("abcdefg", PLAIN, strict=True))}),
    "columns.json": json.dumps({"x": XY[:, 0].tolist(), "y": XY[:, 1].tolist(), "theta": [*YAW]}),
    "pandas.json": json.dumps({k: dict(enumerate(p[k] for p in PLAIN)) for k in PLAIN[0]}),
    "split.json": json.dumps({"columns": ["x", "y", "yaw"], "index": [*range(7)], "data": POSES}),
    "lines.jsonl": "\n".join(map(json.dumps, PLAIN)),
    "no_suffix": json.dumps({"footprint": [[0, 1], [1, 0], [1, 1]], "route": PLAIN}),
    "utf16.json": json.dumps(PLAIN, indent=2).encode("utf-16"),
    "echo.yaml": yaml.dump({"header": {}, "poses": [stamped(*p) for p in POSES]}) + "---\n",
    "planner_stamps.yaml": yaml.dump(
        {"poses": [stamped(*p, 1_700_000_000, 40_000 * k) for k, p in enumerate(POSES)]}
    ),
    "rviz_panel.yaml": yaml.dump(
        {
            "waypoints": {
                f"waypoint{k}": {
                    "pose": [x, y, 0],
                    "orientation": [quaternion(yaw)[part] for part in "wxyz"],
                }
                for k, (x, y, yaw) in enumerate(POSES)
            }
        }
    ),
    "w_last.yaml": yaml.dump(
        [{"position": [x, y], "orientation": [*quaternion(a).values()]} for x, y, a in POSES]
    ),
}  # fmt: skip
TIMED = {
    "echo.txt": yaml.dump_all(
        stamped(*pose, 90 + k // 2, k % 2 * 500_000_000) for k, pose in enumerate(POSES)
    ),
    "robot.json": json.dumps(
        [
            {"time": k / 2, "pose": {"rotation": {"radians": a}, "translation": {"x": x, "y": y}}}
            for k, (x, y, a) in enumerate(POSES)
        ]
    ),
}


@pytest.mark.parametrize("name", PATHS | TIMED)
def test_lists_of_poses(name, tmp_path):
    route = read_reference(saved(tmp_path, name, (PATHS | TIMED)[name]), ROBOT)
    assert route.xy == pytest.approx(XY)
    assert route.yaw == pytest.approx(YAW)
    assert route.times is None if name in PATHS else route.times == pytest.approx(np.arange(7) / 2)


def test_a_joint_trajectory_as_ros_echoes_it(tmp_path):
    points = [
        {"positions": [0.0, 0.1], "time_from_start": {"sec": 0, "nanosec": 0}},
        {"positions": [2.0, -0.2], "time_from_start": {"sec": 8, "nanosec": 500_000_000}},
    ]
    text = yaml.dump({"joint_names": ["travel", "elevation"], "points": points})
    reference = load_reference(saved(tmp_path, "goal.yaml", text), HELICOPTER)
    assert reference.duration == 8.5
    assert reference.at([8.5])[0] == pytest.approx([-0.2, 2.0])


@pytest.mark.parametrize(
    "text",
    ["0,0\n1.5,-2\n", "0 0\n1.5 -2\n", "0;0\n1,5;-2\n", "Hall\n0\t0\n1.5\t-2", "[[0,0],[1.5,-2]]",
     "(0, 0)\n(1.5, -2)\n", "[(0, 0), (1.5, -2)]", "[[ 0.   0. ]\n [ 1.5 -2. ]]"],
)  # fmt: skip
def test_two_bare_columns_are_x_and_y(text, tmp_path):
    route = read_reference(saved(tmp_path, "bare", text), ROBOT)
    assert route.xy.tolist() == [[0, 0], [1.5, -2]]
    assert "taken as x and y" in route.notes[0]


def test_the_numbers_that_pandas_gives_columns_are_not_driven_to(tmp_path):
    rows = "5.0,5.0\n6.0,5.0\n7.0,5.5\n"
    with pytest.raises(BadReferenceError, match="line 1: '0,1' may be a header or a point"):
        read_reference(saved(tmp_path, "a.csv", f"0,1\n{rows}"), ROBOT)
    assert len(read_reference(saved(tmp_path, "b.csv", f"x,y\n0,1\n{rows}"), ROBOT).xy) == 4
    assert len(read_reference(saved(tmp_path, "c.csv", "0,1\n1,1\n2,1.5\n3,2"), ROBOT).xy) == 4


def test_the_refusal_of_more_bare_columns_gives_the_flag_that_reads_them(tmp_path):
    rows = [
        f"{40 + k // 2},{k % 2 * 500_000_000},map,{x},{y},0,0,0,{np.sin(a / 2)},{np.cos(a / 2)},9"
        for k, (x, y, a) in enumerate(POSES)
    ]
    path = saved(tmp_path, "echo.csv", "\n".join(rows))
    with pytest.raises(BadReferenceError, match=r"first row is 40, 0, map, -1\.0") as refusal:
        read_reference(path, ROBOT)
    columns = tuple(str(refusal.value).partition("--columns ")[2].split(","))
    route = read_reference(path, replace(ROBOT, columns=columns))
    assert np.column_stack([route.xy, route.yaw]) == pytest.approx(np.array(POSES))
    assert route.times == pytest.approx(np.arange(7) / 2)


def test_columns_replace_only_a_header_that_does_not_serve(tmp_path):
    needs = replace(ROBOT, columns=("y", "x"))
    kept = read_reference(saved(tmp_path, "a.csv", "x,y\n0,0\n1,2\n"), needs)
    assert kept.xy[1].tolist() == [1, 2] and "`columns` has no effect" in kept.notes[0]
    renamed = read_reference(saved(tmp_path, "b.csv", "hoch,rechts\n0,0\n1,2\n"), needs)
    assert renamed.xy[1].tolist() == [2, 1]
    with pytest.raises(BadReferenceError, match="3 names, but the first row has 2"):
        read_reference(saved(tmp_path, "c.csv", "0,0\n"), replace(ROBOT, columns=("t", "x", "y")))


# A thousandth of a degree at latitude 60°, by the radii of curvature of WGS 84.
EAST, NORTH = 55.800, 111.412
FIXES = [(60.0, 179.9995), (60.0, -179.9995), (60.001, -179.9995)]
GPX = '<gpx xmlns="http://www.topografix.com/GPX/1/1">{}</gpx>'
ON_THE_GLOBE = {
    "fixes.csv": "Longitude [°];Latitude [°]\n" + "\n".join(f"{o};{a}" for a, o in FIXES),
    "route.gpx": GPX.format(
        "<rte>" + "".join(f'<rtept lon="{o}" lat="{a}"/>' for a, o in FIXES) + "</rte>"
    ),
    "line.geojson": json.dumps(
        {"geometry": {"type": "LineString", "coordinates": [[o, a] for a, o in FIXES]}}
    ),
    "outline.geojson": json.dumps({"type": "Polygon", "coordinates": [[[o, a] for a, o in FIXES]]}),
    "markers.json": json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "geometry": {"type": "Point", "coordinates": [o, a, 12]}}
                for a, o in FIXES
            ],
        }
    ),
    "fixes.yaml": yaml.dump({"waypoints": [{"latitude": a, "longitude": o} for a, o in FIXES]}),
}


@pytest.mark.parametrize("name", ON_THE_GLOBE)
def test_latitude_and_longitude_become_metres_east_and_north(name, tmp_path):
    route = read_reference(saved(tmp_path, name, ON_THE_GLOBE[name]), ROBOT)
    assert route.xy == pytest.approx(np.array([[0, 0], [EAST, 0], [EAST, NORTH]]), abs=3e-3)
    assert "east and north of the first point" in route.notes[-1]


def test_a_recorded_track_keeps_its_times(tmp_path):
    points = "".join(
        f'<trkpt lat="{a}" lon="{o}"><time>2026-05-01T10:0{2 * k}:00Z</time></trkpt>'
        for k, (a, o) in enumerate(FIXES)
    )
    path = saved(tmp_path, "walk.gpx", GPX.format(f"<trk><trkseg>{points}</trkseg></trk>"))
    assert np.diff(read_reference(path, ROBOT).times).tolist() == [120, 120]


@pytest.mark.parametrize("text", ["t,a,b\n0,1.5,\n1,,\n2,NaN,3\n", 't;a;b\n0;"1,5";\n1;;\n2;nan;3'])
def test_a_log_may_have_gaps(text, tmp_path):
    table = read_table(saved(tmp_path, "log.csv", text), lambda title: title in ("t", "a", "b"))
    rows = table.numbers([0, 1, 2], clocks=1, gaps=True)
    np.testing.assert_array_equal(rows, [[0, 1.5, np.nan], [2, np.nan, 3]])


def workbook():
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    return data.getvalue()


REFUSED = {
    "book.csv": (workbook(), "xlsx.*save the table as CSV"),
    "route.csv.gz": (gzip.compress(b"x,y\n0,0\n"), "gzip.*unpack"),
    "run.mat": (b"MATLAB 5.0 MAT-file\0", "MATLAB.*writetable"),
    "tour.kml": ('<?xml version="1.0"?>\n<kml></kml>', "KML.*GPX"),
    "limits.yaml": ("node:\n  low: [-1, -2]\n  high: [1, 2]\n", "no list of poses"),
    "twice.yaml": ("- {x: 0, y: 0}\n- {x: 1, y: 0, x: 2}\n", "entry 2: 'x' is given twice"),
    "gap.yaml": ("- {x: 0, y: 0}\n- {x: 1}\n", "entry 2, column 'y': the cell is empty"),
    "two.yaml": (yaml.dump({"path_a": PLAIN, "path_b": PLAIN[:3]}), "keep only one"),
    "cut.yaml": ("poses:\n- {x: 0, y: 0}\n- '...'\n", "--full-length"),
    "broken.json": ('[{"x": 0, "y": 0},\n{"x": 1 "y": 0}]', "line 2: not valid JSON"),
    "no_fix.csv": ("lat,lon\n52.5,13.4\n0,0\n", "sample 2 .* without a fix"),
    "nmea.csv": ("lat,lon\n5230.1,1324.2\n", "decimal degrees"),
    "empty.gpx": (GPX.format(""), "no track"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_the_file_and_the_cause(name, tmp_path):
    content, message = REFUSED[name]
    with pytest.raises(BadReferenceError, match=f"{name}.*{message}"):
        load_reference(saved(tmp_path, name, content), ROBOT)


@given(
    st.sampled_from(["flow.yml", "columns.json", "rviz_panel.yaml", "route.gpx"]),
    st.integers(0, 300),
    st.integers(0, 9),
    st.text('019,.-e \n"#:xy[]{}<>&*', max_size=5),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, name, at, cut, junk):
    text = (PATHS | ON_THE_GLOBE)[name]
    path = saved(tmp_path_factory.getbasetemp(), name, text[:at] + junk + text[at + cut :])
    try:
        assert np.isfinite(read_reference(path, ROBOT).xy).all()
    except BadReferenceError as error:
        assert name in str(error)

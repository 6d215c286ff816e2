"""Habits of real order sheets. Each is read as a person would, or refused with flags that work."""

import csv
import datetime
import io
import re
import shlex

import openpyxl
import pytest

from vrptune.solver.errors import InputError
from vrptune.solver.readers.instances import parse_instance, read_instance

INF = float("inf")
TOWN = ["name,lat,lon,demand", "Depot,53.3498,-6.2603,0", "Deli,53.3702,-6.2811,30", "Gym,53.3311,-6.2304,45"]
PLANE = ["name,x,y,demand", "Depot,0,0,0", "Deli,3,4,30", "Gym,6,8,45"]


def sheet(*columns, base=TOWN):
    """The base sheet with more columns, each a header and a cell for each row."""
    return "".join(",".join(cells) + "\n" for cells in zip(base, *columns, strict=True))


def read(text, flags="", **options):
    """Read a sheet with `flags`, which are --column and --unit as a message gives them."""
    words = shlex.split(flags)
    for flag, name in (("--column", "columns"), ("--unit", "units")):
        if values := [value for word, value in zip(words[::2], words[1::2], strict=True) if word == flag]:
            options[name] = values
    options = {name: value for name, value in {"capacity": 100, "speed": 30, **options}.items() if value is not None}
    return parse_instance(text if isinstance(text, bytes) else text.encode(), "sheet", options)[0]


def refusal(text, flags="", **options):
    with pytest.raises(InputError) as error:
        read(text, flags, **options)
    return str(error.value)


def hours(instance, node=1):
    return instance.ready[node] / 60, instance.due[node] / 60


def warnings(instance):
    return [note for note in instance.notes if note.startswith("warning")]


def workbook(rows, *merged):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merged_cells.add(cells)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2:00-4:30 PM", (14, 16.5)),
        ("10:30-1:00 p.m.", (10.5, 13)),
        ("11-12pm", (11, 12)),
        ("12-2 PM", (12, 14)),
        ("9am-5", (9, 17)),
        ("10:00-2:00 AM", (22, 26)),
        ("8.30am to noon", (8.5, 12)),
        ("9:00 TO 11:30", (9, 11.5)),
        ("between 9 and 11 am", (9, 11)),
        ("von 8 bis 12 Uhr", (8, 12)),
        ("8h30 à 12h", (8.5, 12)),
        ("0730-1000", (7.5, 10)),
        ("07.30 – 10.00", (7.5, 10)),
        ("before 10:00", (-INF, 10)),
        ("after 2pm", (14, INF)),
        ("19:00-00:00", (19, 24)),
        ("6 PM - midnight", (18, 24)),
        ("22:30-02:00", (22.5, 26)),
        ("2031-05-06 09:00-11:00", (9, 11)),
        ("2031-05-06T09:00-05:00/2031-05-06T11:00-05:00", (9, 11)),
    ],
)
@pytest.mark.parametrize("header", ["Window", "Booked slot"])
def test_a_window_in_one_cell(header, cell, expected):
    assert hours(read(sheet([header, "", cell, ""]))) == expected


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("0745", "1215", (7.75, 12.25)),
        ("0900 hrs", "1100 hrs", (9, 11)),
        ("2:00", "4:00 PM", (14, 16)),
        ("8:00", "9:00 PM", (8, 21)),
        ("2031-05-06T09:00:00.000Z", "2031-05-06T11:00:00.000Z", (9, 11)),
        ("2031-05-06T09:00:00+02:00", "2031-05-06T09:00:00Z", (9, 11)),
        ("06.05.2031 22:00", "07.05.2031 01:00", (22, 25)),
        ("5/6/2031 10:00 PM", "5/7/2031 1:00 AM", (22, 25)),
        ("20:00", "00:00", (20, 24)),
    ],
)
def test_a_window_in_two_columns(start, end, expected):
    assert hours(read(sheet(["from", "", start, ""], ["until", "", end, ""]))) == expected


def test_a_night_shift_without_the_depots_hours():
    (warning,) = warnings(read(sheet(["window", "", "00:30-02:00", "20:00-22:00"])))
    assert "line 3" in warning and "write 26:00 for the next day" in warning


def test_a_night_shift():
    instance = read(sheet(["window", "21:00-06:00", "01:00-03:00", "23:00-01:30"]))
    assert [hours(instance, node) for node in range(3)] == [(21, 30), (25, 27), (23, 25.5)]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("9:00-5:00", "line 3: .*17:00 for the afternoon, 29:00 for the next day"),
        ("15:00-11:00", "line 3: .*swap its ends"),
        ("08:00-10:00; 14:00-16:00", "line 3: .*several windows"),
    ],
)
def test_an_unclear_window_is_refused(cell, message):
    assert re.search(message, refusal(sheet(["window", "", cell, ""])))


@pytest.mark.parametrize(
    ("start", "end", "flags"),
    [
        ("30600", "37800", "--unit windows=s"),
        ("8.5", "10.5", "--unit windows=h"),
        ("8.3", "10.3", "--unit windows=hhmm"),
        ("830", "1030", "--unit windows=hhmm"),
        ("0.354166667", "0.4375", "--unit windows=days"),
    ],
)
def test_the_unit_of_windows_is_asked_for(start, end, flags):
    text = sheet(["from", "", start, ""], ["until", "", end, ""])
    assert flags in refusal(text) and "--unit windows=min" in refusal(text)
    assert hours(read(text, flags)) == (8.5, 10.5)
    assert read(text, "--unit windows=min").due[1] == float(end)


def test_windows_in_minutes_need_no_flag():
    instance = read(sheet(["from", "", "540", "600"], ["until", "", "720", "840"]))
    assert (hours(instance), instance.notes) == ((9, 12), ())


@pytest.mark.parametrize(
    ("header", "cell", "flags"),
    [
        ("Stop time (mm:ss)", "07:30", ""),
        ("service [MM:SS]", "07:30:00", ""),  # as a spreadsheet saves a typed 7:30
        ("service mm:ss", "00:07:30", ""),
        ("serviceSeconds", "450", ""),
        ("Service (in seconds per stop)", "450", ""),
        ("service", "07:30", "--unit service=mm:ss"),
        ("service", "450", "--unit service=s"),
        ("Seconds on site", "450", "--column 'service=Seconds on site'"),
    ],
)
def test_service_times(header, cell, flags):
    text = sheet([header, "", cell, cell])
    assert not flags or flags in refusal(text)
    assert read(text, flags).delivery_time[1] == 7.5


def test_a_service_time_of_two_and_a_half_may_be_hours_or_minutes():
    text = sheet(["service", "", "2:30", "1:15"])
    assert "--unit service=mm:ss or --unit service=hh:mm" in refusal(text)
    assert [read(text, f"--unit service={unit}").delivery_time[1] for unit in ("mm:ss", "hh:mm")] == [2.5, 150]


def test_degrees_under_x_and_y():
    text, flags = sheet().replace("lat,lon", "y,x"), "--column longitude=x --column latitude=y"
    assert flags in refusal(text) and "--unit positions=km" in refusal(text)
    assert read(text, flags).key == read(text.replace("y,x", "Y (deg),X (°)")).key == read(sheet()).key
    assert read(text, "--unit positions=km").metric == "euclidean"


@pytest.mark.parametrize("headers", ["x (m),y (m)", "Easting [metres],Northing [metres]", "x_m,y_m", "x,y"])
def test_positions_in_metres(headers):
    metres = [f"name,{headers},demand", "Depot,0,0,0", "Deli,3000,4000,30", "Gym,6000,8000,45"]
    due, flags = ["due", "", "10:00", "11:00"], "--unit positions=m" * (headers == "x,y")
    assert not flags or flags in refusal(sheet(due, base=metres))
    assert read(sheet(due, base=metres), flags).key == read(sheet(due, base=PLANE)).key
    assert read(sheet(base=metres), speed=None).coordinates[1, 0] == 3000  # without a speed, any unit will do


@pytest.mark.parametrize(
    ("matrix", "flags"),
    [
        ("Driving times in seconds\n0,600,900\n600,0,1200\n900,1200,0\n", ""),
        ("sec,Depot,Deli,Gym\nDepot,0,600,900\nDeli,600,0,1200\nGym,900,1200,0\n", ""),
        ("from,to,duration_s\nDepot,Deli,600\nDepot,Gym,900\nDeli,Gym,1200\n", ""),
        ("0,600,900\n600,0,1200\n900,1200,0\n", "--unit travel-times=s"),
    ],
)
def test_travel_times_in_seconds(matrix, flags, tmp_path):
    (tmp_path / "legs.csv").write_text(matrix)
    text, options = sheet(["due", "", "10:00", "11:00"]), {"travel_times": tmp_path / "legs.csv", "speed": None}
    assert not flags or flags in refusal(text, **options)
    assert read(text, flags, **options).travel_times[0].tolist() == [0, 10, 15]


def test_distances_in_metres(tmp_path):
    (tmp_path / "legs.csv").write_text("from,to,metres\nDepot,Deli,2500\nDepot,Gym,4000\nDeli,Gym,5000\n")
    assert read(sheet(), distances=tmp_path / "legs.csv").distances[0].tolist() == [0, 2.5, 4]


@pytest.mark.parametrize(
    ("column", "flags"),
    [
        (["Task", "", "Drop-off", "PICK UP"], ""),
        (["Auftragsart", "Lager", "Lieferung", "Abholung"], ""),
        (["P/D", "", "D", "P"], ""),
        (["Is collection?", "", "no", "yes"], ""),
        (["type", "", "D", "C"], ""),
        (["Action", "", "install", "collect"], "--column type=Action"),
    ],
)
def test_job_types(column, flags):
    assert not flags or flags in refusal(sheet(column))
    instance = read(sheet(column), flags)
    assert (instance.delivery.tolist(), instance.pickup.tolist()) == ([0, 30, 0], [0, 0, 45])


WINDOW = (["from", "", "08:00", "09:00"], ["until", "", "10:00", "12:00"])


@pytest.mark.parametrize(
    ("known", "unknown", "message"),
    [
        (WINDOW, (["From 2", "", "840", ""], ["Until 2", "", "960", ""]), "second window"),
        (WINDOW, (["Reopens", "", "14:00", ""], ["Shuts", "", "16:00", ""]), "second window"),
        (WINDOW, (["Otherwise", "", "2-4pm", ""],), "second window"),
        ((), (["Lunch time", "", "12:00-13:00", ""],), "may be the role window"),
        ((), (["Preference", "", "morning", "PM"],), "parts of the day"),
        ((), (["Promised", "", "10:00", "11:00"],), "--column ready=Promised, or --column due=Promised"),
        ((), (["Job", "", "delivery", "delivery & collection"],), "line 4: .* has one amount"),
    ],
)
def test_a_column_that_may_be_a_constraint_is_ignored_only_on_request(known, unknown, message):
    text = sheet(*known, *unknown)
    assert re.search(message, refusal(text))
    flags = " ".join(re.findall(r"--column (?:'ignore=[^']*'|ignore=\w+)", refusal(text)))
    assert read(text, flags).key == read(sheet(*known)).key


@pytest.mark.parametrize(
    "column",
    [
        ["Postcode", "", "0150", "0230"],
        ["House no", "", "12-14", "3-5"],
        ["Created", "", "2031-05-01 16:20", "2031-05-02 09:05"],
        ["Origin", "", "Warehouse", "Warehouse"],
        ["Comment", "", "collect payment", "ring twice"],
    ],
)
def test_a_harmless_column_is_ignored(column):
    assert read(sheet(column)).key == read(sheet()).key


def test_a_window_written_twice_is_one_window():
    assert read(sheet(*WINDOW, ["Slot", "", "8-10am", "09:00-12:00"])).key == read(sheet(*WINDOW)).key


def test_the_id_0_or_a_type_wins_over_a_word_in_a_name():
    rows = [TOWN[0], "Tile Depot,53.3702,-6.2811,0", "Base camp,53.3498,-6.2603,0", TOWN[3]]
    for column in (["id", "1", "0", "2"], ["type", "", "depot", ""]):
        assert read(sheet(column, base=rows)).names == ("Base camp", "Tile Depot", "Gym")
    unmarked = sheet(base=[rows[0], rows[2], rows[1], rows[3]])
    assert "line 2 'Base camp', line 3 'Tile Depot'" in refusal(unmarked)
    assert read(unmarked, depot="Base camp").n == 2


@pytest.mark.parametrize("last", ["Depot,53.3498,-6.2603,0", "Back home,53.3498,-6.2603,", "DEPOT,,,"])
def test_a_repeated_depot_is_the_same_depot(last):
    text = sheet(["from", "07:00", "", "", ""], ["until", "", "", "", "17:00"], base=[*TOWN, last])
    assert read(text).key == read(sheet(["window", "07:00-17:00", "", ""])).key
    assert read(text, depot="Depot").n == 2


@pytest.mark.parametrize("matrix", ["0,1,2\n3,0,4\n5,6,0\n", "0,1,2,0\n3,0,4,3\n5,6,0,5\n0,1,2,0\n"])
def test_a_matrix_may_repeat_the_depot_or_not(matrix, tmp_path):
    (tmp_path / "legs.csv").write_text(matrix)
    instance = read("id,demand\n0,0\n1,5\n2,7\n0,0\n", distances=tmp_path / "legs.csv")
    assert instance.distances.tolist() == [[0, 1, 2], [3, 0, 4], [5, 6, 0]]


def test_the_depot_as_a_position():
    customers = sheet().replace(TOWN[1] + "\n", "")
    assert "--depot LATITUDE,LONGITUDE" in refusal(customers)
    for text in (customers, sheet()):
        for depot in ("53.3498,-6.2603", "53,3498; -6,2603", (53.3498, -6.2603)):
            assert read(text, depot=depot).key == read(sheet()).key
    assert "line 2: here is a second depot" in refusal(sheet(), depot="53.4,-6.3")
    assert "--depot, 'Depot': is 8,639 km" in warnings(read(customers, depot="-6.2603,53.3498"))[0]


def test_merged_cells_hold_for_all_that_they_cover():
    eight, ten = datetime.time(8), datetime.time(10)
    rows = [
        ["Capacity", 100],
        ["name", "x", "y", "delivery", "pickup", "Time window"],
        [None, None, None, None, None, "from", "until"],
        ["Depot", 0, 0, 0],
        ["Deli", 3, 4, 30, None, eight, ten],
        ["Gym", 6, 8, 45, 5],
        ["Total", None, None, 75],
    ]
    headers = [f"{column}2:{column}3" for column in "ABCDE"]
    data = workbook(rows, "B1:G1", *headers, "F2:G2", "D5:E5", "F5:F6", "G5:G6", "A7:C7")
    instance = read(data, capacity=None)
    assert (hours(instance, 1), hours(instance, 2), instance.pickup.tolist()) == ((8, 10), (8, 10), [0, 30, 5])


def test_a_merged_range_is_no_larger_than_the_data():
    rows = [["name", "x", "y", "demand"], ["Depot", 0, 0, 0], ["Deli", 3, 4, 30], ["Gym", 6, 8]]
    assert read(workbook(rows, "D3:XFD1048576")).delivery.tolist() == [0, 30, 30]


def test_a_sheet_without_amounts_is_a_tour():
    places = [line.rpartition(",")[0] for line in TOWN]
    instance = read(sheet(*WINDOW, ["Phone", "", "5550101", "5550102"], base=places), capacity=None)
    assert (instance.n, instance.delivery.any(), instance.pickup.any(), hours(instance)) == (2, False, False, (8, 10))
    assert "--column delivery=Kegs" in refusal(sheet(["Kegs", "0", "3", "4"], base=places))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("53.3311,-6.2304", "0,0", "is at 0, 0"),
        ("53.3311,-6.2304", "-6.2304,53.3311", "km from most other places"),
        ("13:00-15:00", "1:00-3:00", "ends at 03:00, but the depot opens at 07:00"),
        ("13:00-15:00", "19:00-20:00", "starts at 19:00, but the depot closes at 16:00"),
        ("53.3311,-6.2304", "53.9311,-6.2304", "longer than the whole day"),
        ("side door", "not before 2pm please", "is not read as a window"),
    ],
)
def test_an_implausible_row_is_named(old, new, message):
    text = sheet(["window", "07:00-16:00", "", "13:00-15:00"], ["Remark", "", "", "side door"])
    assert not warnings(read(text, speed=5))
    (warning,) = warnings(read(text.replace(old, new), speed=5))
    assert warning.startswith("warning: line 4") and message in warning


@pytest.mark.parametrize("name", ["서울상회", "한빛 마트", "똠방 식당", "김밥"])
def test_korean_text(name):
    instance = read(sheet().replace("Deli", name).encode("cp949"))
    assert instance.names[1] == name and "cp949" in instance.notes[0]


def test_the_sample_sheets(shared):
    """Each sample is read as its line of expected.csv says."""
    folder = shared / "instances" / "sheets"
    checks = {
        "afternoon_stop.csv": lambda it: hours(it, 3) == (16, 17),
        "customer_named_warehouse.csv": lambda it: (it.names[0], it.n) == ("Yard", 3),
        "degrees_under_x_y.csv": lambda it: "--column longitude=x --column latitude=y" in it,
        "delivery_slot.csv": lambda it: hours(it) == (8, 12),
        "depot_again_at_the_end.csv": lambda it: it.n == 3,
        "failed_geocode.csv": lambda it: "line 4, 'Florist'" in warnings(it)[0],
        "iso_times.csv": lambda it: hours(it) == (8, 10),
        "job_type_collection.csv": lambda it: (it.delivery[2], it.pickup[2]) == (0, 40),
        "merged_windows.xlsx": lambda it: hours(it, 2) == (8, 10),
        "no_amounts.csv": lambda it: (it.n, it.delivery.sum(), hours(it)) == (3, 0, (8, 10)),
        "no_depot_row.csv": lambda it: (it.n, it.coordinates[0].tolist()) == (3, [11.5756, 48.1372]),
        "pm_written_once.csv": lambda it: (hours(it, 2), hours(it, 3)) == ((11, 13), (13, 15)),
        "positions_in_metres.csv": lambda it: (it.coordinates[1] - it.coordinates[0]).tolist() == [3, 4],
        "second_window.csv": lambda it: "second window" in it,
        "service_in_mm_ss.csv": lambda it: it.delivery_time[1] == 2.5,
        "times_without_colon.csv": lambda it: hours(it, 2) == (9, 12.5),
        "until_midnight.csv": lambda it: hours(it) == (18, 24),
        "windows_in_seconds.csv": lambda it: "--unit windows=s" in it,
    }
    with (folder / "expected.csv").open() as file:
        for name, flags, *_ in list(csv.reader(file))[1:]:
            depot = flags.split()[1] if flags.startswith("--depot") else None
            try:
                outcome = read_instance(folder / name, capacity=1000, speed=30, depot=depot)
            except InputError as error:
                outcome = str(error)
            assert checks[name](outcome), name

"""One trace, saved as people save it, is one run. What is ambiguous is refused by line."""

import re
from datetime import datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

from pco_core.limits import MAX_TABLE_LINES
from pcomimo import InputError
from pcomimo.importers.capacity_trace import read_capacity_trace
from pcomimo.inputs import check_inputs
from pcomimo.reading import load_scenario
from tests.support import run_local

TIMES_US = [0, 4_999, 5_000, 35_000, 1_250_500, 1_300_000]
SIZES = [1500, 60, 120_000, 999, 1_000_000, 64]
ROWS = list(zip(TIMES_US, SIZES, strict=True))
BY_NUMBER = {"time_column": 1, "size_column": 2}


def table(heading, row, start=None):
    """`row` is a format, given seconds as s, the clock as at, the size as n and the row as i."""
    start = start or datetime(2024, 2, 29, 23, 59, 59)
    lines = [
        row.format(
            s=us / 1e6,
            ms=us / 1e3,
            n=n,
            i=i,
            at=start + timedelta(microseconds=us),
            unix_ns=17 * 10**17 + 1000 * us,
        )
        for i, (us, n) in enumerate(ROWS)
    ]
    return "\n".join([heading, *lines, ""])


CLEAN = table("Time,Length", "{s:.6f},{n}")
FORMS = {
    "byte-order mark": (CLEAN.encode("utf-8-sig"), {}),
    "UTF-16": (CLEAN.encode("utf-16"), {}),
    "UTF-16 without a mark": (CLEAN.encode("utf-16-be"), {}),
    "code page": (
        table("Zeit (µs),Größe", "{ms:.3f}e3,{n}").encode("cp1252"),
        {"time_column": "zeit", "size_column": "GRÖSSE"},
    ),
    "CRLF": (CLEAN.replace("\n", "\r\n"), {}),
    "case and spaces": (table("  TIME , length ", " {s} ,  {n}"), {}),
    "semicolons": (CLEAN.replace(",", ";").replace(".", ","), {}),
    "thousands": (table("Time;Length", "{s};{n:_}").replace(".", ",").replace("_", "."), {}),
    "quoted commas": (table("Time,Length", '"{s}","{n}"').replace(".", ","), {}),
    "tabs": (CLEAN.replace(",", "\t"), {}),
    "aligned": (table("   Time (ms)   Size [bytes]", "{ms:12} {n:12}"), {}),
    "savetxt": (table("# time,size", "{s:.18e} {n:.18e}"), {}),
    "titles": (f'sep=,\nCapture of "lab 3, 2024\n\n# a comment\n{CLEAN}% the end\n', {}),
    "empty rows": (CLEAN.replace("\n", "\n\n,\n"), {}),
    "spare columns": (table(",Length,Note,Time,", '{i},{n},"a;\nb, ""c""",{s},'), {}),
    "Wireshark": (
        table(
            '"No.","Time","Source","Destination","Protocol","Length","Info"',
            '"{i}","{s:.9f}","10.0.0.1","10.0.0.2","TCP","{n}","443 > 5; [ACK, PSH] Seq=1"',
        ),
        {},
    ),
    "epoch": (table("Time,Length", "170000000{s:.6f},{n}"), {}),
    "clock past midnight": (table("Time,Length", "{at:%H:%M:%S.%f},{n}"), {}),
    "dates": (table("Time,Length", "{at:%Y-%m-%dT%H:%M:%S.%f}+01:00,{n}"), {}),
    "local dates": (table("Time;Length", "{at:%d.%m.%Y %H:%M:%S,%f};{n}"), {}),
    "twelve hours": (table("Time,Length", "{at:%m/%d/%Y %I:%M:%S.%f %p},{n}"), {}),
    "tshark": (table("frame.time\tframe.len", "{at:%b %e, %Y %H:%M:%S.%f} UTC\t{n}"), {}),
    "minutes": (table("Time,Length", "{at:%M:%S.%f},{n}"), {}),
    "no heading": (table("My trace", "{s},{n}"), BY_NUMBER),
    "units in headings": (table("t_ms,sizeBytes", "{ms},{n}"), BY_NUMBER),
    "units as keys": (
        table("", "{ms},{n}e-3"),
        BY_NUMBER | {"time_unit": "ms", "size_unit": "kbyte"},
    ),
    "Unix ms": (table("timestamp,size", "{unix_ns}e-6,{n}"), {}),
    "Unix ns": (table("ts,size", "{unix_ns},{n}"), {}),
    "line of units": (table("No\tTime\tSize\n-\tms\tbytes", "{i}\t{ms}\t{n}"), {}),
    "line of no units": (table("Time,Length\n-,-", "{s},{n}"), {}),
    "units in a comment": (table("# No Time Size\n#   [ms] [byte]", "{i} {ms} {n}"), {}),
    "units, by number": (table("a;b\n(ms);(B)", "{ms:.3f}e0;{n}"), BY_NUMBER),
    "units in the rows": (table("", "{ms} ms {n} bytes"), {"time_column": 1, "size_column": 3}),
    "notes beside": (CLEAN.replace(",60\n", ",60,,mean,7\n") + ",,,total,9\n", {}),
    "a note in the next cell": (CLEAN.replace(",60\n", ",60,an ACK\n"), {}),
    "zone in hours": (table("frame.time\tframe.len", "{at:%b %e, %Y %H:%M:%S.%f} -03\t{n}"), {}),
    "named offset": (table("Time,Length", "{at:%Y-%m-%d %H:%M:%S.%f} UTC+5:30,{n}"), {}),
    "time beside a delta": (table("Time,Delta,Length", "{s},1,{n}"), {}),
    "a name with rate in it": (table("Time,generated_bytes", "{s},{n}"), {"size_column": 2}),
    "heading in a comment": (
        table("# Format: burstBytes, atSeconds", "{n},{s}"),
        {"time_column": "atSeconds", "size_column": "burstBytes"},
    ),
}


def scenario(content, keys):
    Path("t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return {"traffic": {"model": "trace", "path": "t.csv"} | keys, "frames": 700}


def read(content, keys):
    return check_inputs(load_scenario(scenario(content, keys)))


@pytest.mark.parametrize(("content", "keys"), FORMS.values(), ids=list(FORMS))
def test_each_form_gives_the_same_packets_and_digest(content, keys):
    time_ns, size_bits, period_ns = read(content, keys).attachments.traffic[1]
    assert list(zip(time_ns / 1000, size_bits / 8, strict=True)) == ROWS
    assert period_ns == 1_560_000_000
    assert run_local(scenario(content, keys))["digest"] == run_local(scenario(CLEAN, {}))["digest"]


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("", {}, "t.csv: is empty"),
        ("Time,Length\n", {}, "has no rows"),
        ("a,b\n0,1\n", {}, "Set traffic.time_column and traffic.size_column"),
        ("Time,Length,Size\n0,1,2\n", {}, "line 1: both 'Length' and 'Size' could be meant"),
        ("Time;Length\n0;1,500\n2;1,200\n", {}, "line 2: '1,500' could have decimals or thousands"),
        ("Time,Length\n0,60\n0,5,60\n", {}, "line 3: has 3 cells, where 2 are expected"),
        ("Time,Length\n0,60\n1\n", {}, "line 3: has 1 cells"),
        ("Time,Length\n0,60\n1,\n", {}, "line 3: '' is not a number"),
        ("Time,Length\n0,60\nNaN,60\n", {}, "line 3: 'NaN' is not a number"),
        ("Time,Length\n0,60\n1,60\nTotal,120\n", {}, "line 4: 'Total' marks a row"),
        ("No.,Time,Length\n1,0,60\n2,1,60\nSum:,1,120\n", {}, "line 4: 'Sum:' marks a row"),
        ("Time,Length\n45351.5,60\n45351.6,60\n", {}, "line 2: '45351.5' could be in seconds"),
        ("sizeBytes,t_ms\n60,0\n", BY_NUMBER, "column 'sizeBytes' does not hold times"),
        ("x,60\n1,60\n2,60\n", BY_NUMBER, "line 1: 'x' is not a number"),
        ("Time;Length\n0,5;60\n0,75;60\n1.5;60\n", {}, "line 4: '1.5' is not a number with ','"),
        ("Time,Length\n0,-60\n", {}, "line 2: '-60' is not a size"),
        ("Time,Length\n0,1.5\n", {}, "line 2: '1.5' is not a whole number of bytes"),
        ("Time,Length\n.0163,60\n.0168,60\n.0161,60\n", {}, "line 4: '.0161' is earlier"),
        ("Time,Length\n1,60\n1,60\n", {}, "every row has the same time"),
        ("Time,Length\n1,60\n-1,60\n", {"time_kind": "gap-to-next"}, "line 3: '-1' is a negative"),
        ("Time,Length\n0,60\n1e99,60\n", {}, "line 3: '1e99' makes the trace last"),
        ("Time,Length\n0,60\n1e-9,60\n", {}, "packets a frame"),
        ("Time (min),Length\n0,60\n", {}, "set traffic.time_unit"),
        ("Time,size_kb\n0,60\n", {}, "set traffic.size_unit"),
        ("Time,Length\n12:30,60\n", {}, "line 2: '12:30' could be in hours or in minutes"),
        (
            "Time,Length\n01/02/2024 9:00:00,6\n02/02/2024 9:00:00,6\n",
            {},
            "day first or month first",
        ),
        ("Time,Length\n0,60\n1,x\n", {}, "column 'Length', line 3: 'x' is not a number"),
        (
            "time(s),cell,packetSize\n0,1,60\n",
            {},
            "no column 'Length'. Did you mean traffic.size_c",
        ),
        ("Length\n60\n70\n", {}, "set traffic.video_fps"),
        ("Time,Length\n0,60\n" + "0.02,60\n" * 49, {}, "is the time of 49 of the 50 rows"),
        ("iat,Length\n1,60\n2,60\n", {"time_column": 1}, "column 'iat' needs a kind"),
        ("Time,Length\n77000000000,60\n", {}, "is too large for seconds"),
        ("Time,DL_bitrate\n0,60\n1,60\n", {"size_column": 2}, "unit of column 'DL_bitrate' is"),
        ("Time (s),Length\n[ms],[B]\n0,60\n1,60\n", {}, "(s or ms) is not clear"),
        ("Time,Length,Type\n0,60,TCP\n0,5,60,TCP\n", {}, "line 3: has 4 cells"),
        ("Time,Length\n#DIV/0!,60\n1,60\n", {}, "line 2: '#DIV/0!' is not a number"),
        (b"PK\3\4\0\0", {}, "is not a whole workbook"),
        (b"\xd4\xc3\xb2\xa1\2\0\4\0", {}, "is not text"),
        pytest.param("\n" * (MAX_TABLE_LINES + 1), {}, "more than the limit", id="long"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(content, keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read(content, keys)


@pytest.mark.parametrize(
    ("content", "keys", "packets", "bits", "seconds"),
    [
        ("timestamp,size\n1700000000000,9\n1700000000100,1\n", {}, 2, 80, 0.2),
        ("frame.time_delta,frame.len\n0,1\n0.02,2\n0.04,3\n", {}, 3, 48, 0.09),
        ("Time,Length\n0,1\n" + "2,1\n" * 4, {"time_kind": "gap-to-next"}, 5, 40, 8),
        ("Time,Length\n0,1\n" + "2,1\n" * 4, {"time_kind": "arrival"}, 5, 40, 2.5),
        ("25\tfps\n90000\tbits\n20000\tbits\n22000\tbits\n", {}, 3, 132_000, 0.12),
        ("# frame rate: 50\n900 bytes\n200 bytes\n", {}, 2, 8800, 0.04),
        ("900\n200\n", {"video_fps": 12.5}, 2, 8800, 0.16),
        ("No,Type,Size\n0,I,900\n1,B,200\n", {"video_fps": 10}, 2, 8800, 0.2),
        ("900 B\n200 B\n", {"video_fps": 10, "size_unit": "bit"}, 2, 1100, 0.2),
        ("time,throughput_mbps\n0,10\n0.5,10\n", {"size_column": "throughput_mbps"}, 200, 1e7, 1),
        ("time,Rate (kB/s)\n0,10\n1,0\n3,20\n", {}, 500, 320_000, 4.5),
        ("time,bytes_per_second\n0,1000\n1,1000\n", {"size_column": 2}, 400, 16_000, 2),
        ("time,DL_bitrate\n0,8\n1,8\n", {"size_column": 2, "size_unit": "kbps"}, 400, 16_000, 2),
    ],
)
def test_gaps_frame_rates_and_rates_give_their_load(content, keys, packets, bits, seconds):
    _, size_bits, period_ns = read(content, keys | {"buffer_mbit": 1e-2}).attachments.traffic[0]
    assert (len(size_bits), size_bits.sum()) == (packets, bits)
    assert period_ns == pytest.approx(seconds * 1e9)


@pytest.mark.parametrize(
    ("text", "mean_mbps"),
    [
        ("0.0\t40.5\n0.5\t62.0\n1.0\t55.5\n", 158 / 3),
        ("1 100\n2 100\n3 200\n4 100\n", 125),
        ("1,100\n2,100\n3,200\n4,100\n", 125),
        ("Timestamp;RSRP;Bandwidth [kbit/s]\n1700000000000;-90;500\n1700000001000;-91;1500\n", 1),
        ("500\n1 000\n1 500\n2 000\n", 0.024),
    ],
)
def test_a_capacity_file_has_its_mean_rate(text, mean_mbps):
    Path("link").write_text(text)
    file = read_capacity_trace(Path("link"))
    assert file.bits / file.period_s / 1e6 == pytest.approx(mean_mbps)


def test_a_capacity_trace_that_begins_after_the_run_is_blamed():
    Path("link").write_text("60000\n60001\n")
    warnings = " ".join(run_local({"backhaul.capacity_path": "link"}, frames=400)["warnings"])
    assert "link begins at 60 s, after the run ends" in warnings
    assert "capacity_mbps" not in warnings


def test_the_decimal_mark_settles_what_the_numbers_leave_open():
    content = "Time;Length\n0;1,500\n2;1,200\n"
    trace = read(content, {"decimal_mark": "."}).attachments.traffic[0]
    assert list(trace.size_bits) == [12_000, 9600]


def test_the_time_unit_settles_whether_numbers_are_a_spreadsheets_dates():
    content = "Time,Length\n45351.5,60\n45351.5001,60\n"
    for unit, gap_ns in (("day", 8_640_000_000), ("s", 100_000)):
        trace = read(content, {"time_unit": unit}).attachments.traffic[0]
        assert list(trace.time_ns) == [0, gap_ns]


def test_a_capture_slightly_out_of_order_is_sorted_and_says_so():
    times_us = [*range(0, 20_000, 1000), 18_900]
    inputs = read("time_us,bits\n" + "".join(f"{us},{us + 1}\n" for us in times_us), {})
    assert list(inputs.attachments.traffic[0].size_bits - 1) == sorted(times_us)
    assert any("out of order" in warning for warning in inputs.warnings)


def test_a_mahimahi_trace_is_read_as_saved_and_other_files_are_refused():
    path = Path("link")
    for text in ("0\n5\n5\n1200", "# LTE\r\nms\r\n0\r\n\r\n5.0;\r\n 5\r\n1.2e3\r\n"):
        path.write_bytes(text.encode("utf-16"))
        assert list(read_capacity_trace(path).trace.times_ms) == [0, 5, 5, 1200]
    refusals = {
        "0\n5\n4\n": "line 3: '4' is earlier",
        "0\n0.25\n": "line 2: '0.25' is not a whole number",
        "0 4.5\n0 5.5\n": "column 1, line 2: '0' must be later",
        "0 4.5 7\n1 5.5 7\n": "head the columns as in",
        "time,rate\n0,4500\n1,5500\n": "the unit of column 'rate' is not clear",
        "time (s)\n1\n2\n": "line 1: 'time (s)' names another unit",
        "0\n0\n": "at least 1 ms",
    }
    for text, words in refusals.items():
        path.write_text(text)
        with pytest.raises(InputError, match=re.escape(words)):
            read_capacity_trace(path)


def test_a_trace_may_be_a_workbook_and_a_row_that_is_left_out_gets_a_word():
    book = openpyxl.Workbook()
    for row in [
        ["My capture"],
        ["Time (ms)", "Length"],
        *((us / 1e3, n) for us, n in ROWS),
        ["End"],
    ]:
        book.active.append(row)
    book.save("t.xlsx")
    inputs = read(Path("t.xlsx").read_bytes(), {})
    time_ns, size_bits, _ = inputs.attachments.traffic[0]
    assert list(zip(time_ns / 1000, size_bits / 8, strict=True)) == ROWS
    assert "t.csv, row 9: left out, as a note without numbers." in inputs.warnings


def test_a_scenario_may_have_another_letter_case_and_spaces():
    Path("s.toml").write_text("Frames = 7\n[ POWER ]\n\tBudget_dB = 3\n")
    assert load_scenario("s.toml") == load_scenario({"frames": 7, "power.budget_db": 3})

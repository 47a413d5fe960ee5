"""Real programs on real sockets. Their namespaces reach nothing else, and no test reads a clock."""

import hashlib
import json
import random
import re
import shlex
import shutil
import signal
import sys
from pathlib import Path

import pytest

import pcomimo
from pcomimo import InputError, RunError
from tests.pcomimo.live.support import finish, live, namespaces, python, start, trace  # noqa: F401
from tests.support import (
    ROOT,
    is_alive,
    printed,
    read_json,
    read_table,
    run_local,
    signal_group,
    states,
    wait_until,
)

pytestmark = pytest.mark.usefixtures("namespaces")
needs_programs = pytest.mark.skipif(
    not all(map(shutil.which, ("iperf3", "ping", "curl"))), reason="needs iperf3, ping and curl"
)
ORDINARY_USER = "unshare", "--user", "--map-user=1000", "--map-group=1000"
QUIET = "--set", "traffic.packets_per_s=0", "--set", "warmup_frames=100"

SERVER = """
import random, threading
datagrams = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
datagrams.bind(("::", 53))
def answer():
    while True:
        _, asker = datagrams.recvfrom(99)
        for number in range(50):
            datagrams.sendto(bytes([number]) * (1 + 60 * number), asker)
threading.Thread(target=answer, daemon=True).start()
streams = socket.create_server(("::", 80), family=socket.AF_INET6, dualstack_ipv6=True)
while True:
    with streams.accept()[0] as stream:
        stream.sendall(random.Random(stream.recv(99)).randbytes(300_000))
"""
CLIENT = """
import hashlib, json
found = {"user": os.getuid(), "routed": [line.split()[0] for line in open("/proc/net/route")][1:]}
for name, family in (("PCOMIMO_SERVER", socket.AF_INET), ("PCOMIMO_SERVER6", socket.AF_INET6)):
    with socket.create_connection((os.environ[name], 80)) as stream:
        stream.send((name + os.environ["PCOMIMO_MOBILE"]).encode())
        content, address = stream.makefile("rb").read(), stream.getsockname()[0]
    with socket.socket(family, socket.SOCK_DGRAM) as datagrams:
        datagrams.sendto(b"?", (os.environ[name], 53))
        got = [datagrams.recv(9999) for _ in range(50)]
    in_order = got == [bytes([number]) * (1 + 60 * number) for number in range(50)]
    found[name] = [address, hashlib.sha256(content).hexdigest(), in_order]
print(json.dumps(found))
"""


def test_two_mobiles_get_their_own_bytes_in_order_and_the_folder_is_a_run():
    arguments = "paper", *QUIET, "--mobile", 1, "--mobile", 0, "--server", python("server", SERVER)
    line = python("client", CLIENT) + " > $PCOMIMO_MOBILE.json; echo done; exit $PCOMIMO_MOBILE"
    code, output, errors = live(*arguments, line=line, wrapper=ORDINARY_USER)
    assert (code, output) == (1, "done\n" * 2), errors
    for mobile in (0, 1):
        found = read_json(f"{mobile}.json")
        assert found["user"] == 1000
        assert found["routed"] == ["radio0"]
        for name, address in (("", f"10.64.1.{mobile}"), ("6", f"fd64::1:{mobile}")):
            content = random.Random(f"PCOMIMO_SERVER{name}{mobile}".encode()).randbytes(300_000)
            expected = [address, hashlib.sha256(content).hexdigest(), True]
            assert found[f"PCOMIMO_SERVER{name}"] == expected

    summary = read_json("run/summary.json")
    assert run_local("run/scenario.toml", out="again")["digest"] == summary["digest"]
    assert states("again", "bs-1") == states("run", "bs-1")
    for own in summary["live"]["mobiles"]:
        whole = summary["mobiles"][own["mobile"]]
        assert own["packets"] == whole["packets"] | {"marked": 0}
        assert own["packet_delay_ms"] == pytest.approx(whole["packet_delay_ms"], 2e-3, 0.01)
        assert own["goodput_mbps"] == pytest.approx(whole["goodput_mbps"])
        rows = [row for row in read_table("run/live.csv") if row["mobile"] == str(own["mobile"])]
        ends_s = [0, *(float(row["time_s"]) for row in rows)]
        spans = zip(rows, ends_s, ends_s[1:], strict=False)
        mbit = sum(float(row["goodput_mbps"]) * (end - begin) for row, begin, end in spans)
        assert mbit == pytest.approx(whole["delivered_bits"] / 1e6)
    assert "<h2>Live rate and delay" in pcomimo.report("run").read_text()


@needs_programs
def test_iperf3_ping_and_curl_work_for_an_ordinary_user_on_a_trace():
    Path("file").write_bytes(random.Random(1).randbytes(200_000))
    server = f"iperf3 -s & {sys.executable} -m http.server 80"
    line = (
        "ping -c 2 -i 0.1 $PCOMIMO_SERVER && ping -c 1 $PCOMIMO_SERVER6 && "
        "curl -sS --retry 20 --retry-delay 1 --retry-connrefused -o copy $PCOMIMO_SERVER/file && "
        "iperf3 -c $PCOMIMO_SERVER -R -n 500K -J > iperf.json"
    )
    code, output, errors = live(*trace(4), "--server", server, line=line, wrapper=ORDINARY_USER)
    assert code == 0, errors
    assert "bytes from 10.64.0.1" in output
    assert "bytes from fd64::1" in output
    assert Path("copy").read_bytes() == Path("file").read_bytes()
    assert read_json("iperf.json")["end"]["sum_received"]["bytes"] >= 500_000
    assert "link.trace gives 48 Mbit/s" in pcomimo.report("run").read_text()
    with pytest.raises(InputError, match="played a trace"):
        pcomimo.load("run")
    Path("run/live.csv").write_text(Path("run/live.csv").read_text() + ",,,,,,,\n")
    with pytest.raises(InputError, match=r"live\.csv: .*lacks its time"):
        pcomimo.report("run")


@needs_programs
@pytest.mark.parametrize(("guide", "folder"), [("live", "tcp"), ("recording", "played")])
def test_a_guide_leads_to_a_plot(guide, folder):
    text = (ROOT / f"docs/guides/{guide}.md").read_text("utf-8")
    text = re.sub(r"-t \d+", "-n 300K", text).replace("--frames 2000", "--frames 30")
    # Three cells, so that a busy machine keeps up too.
    text = text.replace("urban-nr", "urban-nr --set layout.rings=0 --set warmup_frames=100")
    for language, code in re.findall(r"(?s)```(sh|python)\n(.*?)```", text):
        if language == "python":
            exec(code, {})
        for _, *arguments in map(shlex.split, code.splitlines()) if language == "sh" else ():
            printed(*arguments)
    assert read_json(folder, "summary.json")["live"]["mobiles"][0]["packets"]["delivered"] > 200
    assert "<h2>Live rate and delay" in Path(folder, "report.html").read_text()


BURST = """
server = socket.socket(socket.{family}, socket.SOCK_DGRAM)
server.bind(("", 9))
_, asker = server.recvfrom(9)
server.setsockopt(socket.{level}, socket.{option}, 2)
for number in range(300):
    server.sendto(number.to_bytes(1400, "big"), asker)
"""
MARKS = """
client = socket.socket(socket.{family}, socket.SOCK_DGRAM)
client.setsockopt(socket.{level}, socket.{receiving}, 1)
client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
client.sendto(b"?", (os.environ["{server}"], 9))
got = [client.recvmsg(1400, 99) for _ in range(300)]
print([[int.from_bytes(own[0]), int.from_bytes(own[1][0][2], sys.byteorder)] for own in got])
"""


@pytest.mark.parametrize(
    "names",
    [
        ("AF_INET", "IPPROTO_IP", "IP_TOS", "IP_RECVTOS", "PCOMIMO_SERVER"),
        ("AF_INET6", "IPPROTO_IPV6", "IPV6_TCLASS", "IPV6_RECVTCLASS", "PCOMIMO_SERVER6"),
    ],
)
def test_the_kernel_takes_codels_marks(names):
    names = dict(zip(("family", "level", "option", "receiving", "server"), names, strict=True))
    arguments = (
        *trace(),
        "--set",
        "live.queue=codel",
        "--server",
        python("s", BURST.format(**names)),
    )
    code, output, errors = live(*arguments, line=python("c", MARKS.format(**names)))
    assert code == 0, errors
    numbers, fields = zip(*json.loads(output), strict=True)
    assert numbers == tuple(range(300))
    assert set(fields) == {2, 3}
    assert (
        fields.count(3) == read_json("run/summary.json")["live"]["mobiles"][0]["packets"]["marked"]
    )


def test_what_a_command_sent_last_still_reaches_its_server():
    sink = (
        'open("got", "wb").write(socket.create_server(("", 9)).accept()[0].makefile("rb").read())'
    )
    source = 'socket.create_connection((os.environ["PCOMIMO_SERVER"], 9)).sendall(b"last" * 2000)'
    server = "trap '' TERM; " + python("s", sink)
    assert live(*trace(), "--server", server, line=python("c", source))[0] == 0
    assert Path("got").read_bytes() == b"last" * 2000


STUBBORN = "setsid sh -c 'trap \"\" INT TERM HUP; sleep 300' & "
LISTENING = """
server = socket.create_server(("", 9))
while not os.path.exists("crash"):
    time.sleep(0.02)
sys.exit(7)
"""


def own_child(process, module):
    (child,) = (own for own in process.children() if f"live.{module}" in " ".join(own.cmdline()))
    return child


ENDINGS = {
    "Ctrl-C": (lambda process: signal_group(process, signal.SIGINT), 130, "Real time"),
    "SIGINT": (lambda process: process.send_signal(signal.SIGINT), 130, "Real time"),
    "SIGTERM": (lambda process: process.terminate(), -15, "Real time"),
    "SIGKILL": (lambda process: process.kill(), -9, ""),
    "command": (lambda _: Path("segfault").touch(), 139, "Real time"),
    "server": (lambda _: Path("crash").touch(), 1, "error: the server ended with exit code 7"),
    "wire": (lambda process: own_child(process, "wire").kill(), 1, "that carried the packets"),
    "warden": (lambda p: own_child(p, "warden").children()[0].kill(), 1, "was killed"),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_no_process_is_left_however_it_ends(ending):
    strike, expected_code, words = ENDINGS[ending]
    daemon = STUBBORN if ending in ("Ctrl-C", "SIGKILL") else "setsid sleep 300 & "
    line = "trap 'echo interrupted; exit' INT TERM; touch up; "
    line += "until [ -e segfault ]; do sleep 0.05; done"
    server = "setsid sleep 300 & " + python("server", LISTENING)
    process = start(*trace(), "--server", server, line=f"{daemon}{line}; kill -SEGV $$")
    wait_until(lambda: Path("up").exists() or process.poll() is not None)
    family = process.children(recursive=True)
    assert len(family) >= 7
    strike(process)
    code, output, errors = finish(process)
    assert code == expected_code, errors
    assert words in errors
    assert "Traceback" not in errors
    if ending in ("Ctrl-C", "SIGINT", "SIGTERM"):
        assert output == "interrupted\n"
    if ending == "SIGKILL":
        wait_until(lambda: not any(map(is_alive, family)))
    assert not any(map(is_alive, family))
    assert Path("run/summary.json").exists() == (ending not in ("SIGKILL", "wire"))


def test_a_network_that_falls_behind_stops_its_programs_and_says_so():
    Path("slow.py").write_text(
        "import os, time\n"
        "class Slow:\n"
        "    def __init__(self, station): pass\n"
        "    def decide(self, seen):\n"
        "        time.sleep(0.1 * os.path.exists('up'))\n"
        "        return [0] * len(seen.gains), (0, 0)\n"
    )
    code, _, errors = live("paper", *QUIET, "--policy", "slow.py:Slow", line="touch up; sleep 300")
    assert code == 1
    assert "error: cannot keep up with the clock" in errors
    summary = read_json("run/summary.json")
    assert not summary["realtime"]["kept_up"]
    assert "cannot keep up" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "wrapper", "cause"),
    [
        (("--server", "exit 3"), (), "the server ended with exit code 3"),
        (
            ("--set", "network.frame_ms=0.001", "--set", "frames=1e9"),
            (),
            "cannot keep up with the clock: a frame of 0.001 ms takes",
        ),
        (
            (),
            ("unshare", "-Ur", "sh", "-c", 'echo 0 > /proc/sys/user/max_user_namespaces; "$@"', ""),
            "forbids users their own namespaces",
        ),
        (
            (),
            ("unshare", "-Urm", "sh", "-c", 'mount -t tmpfs none /dev/net; "$@"', ""),
            "cannot open /dev/net/tun (No such file or directory). Provide it",
        ),
    ],
)
def test_a_false_start_has_one_message_runs_nothing_and_leaves_no_folder(arguments, wrapper, cause):
    code, _, errors = live("paper", *arguments, line="touch ran", wrapper=wrapper)
    (message,) = (line for line in errors.splitlines() if line.startswith("error"))
    assert code == 1
    assert cause in message
    assert "Traceback" not in errors
    assert not Path("ran").exists()
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("paper", "name the program to run after --"),
        ("paper -- no-such-program", "no-such-program: no such program"),
        ("-- true", "name either a scenario"),
        ("paper --link link.trace -- true", "name either a scenario"),
        ("--link link.trace --seed 2 -- true", "no effect on a trace"),
        ("--link link.trace --set power.budget_db=3 -- true", "power.budget_db = 3: has no effect"),
        ("--link link.trace --set live.queue=red -- true", "live.queue"),
        ("--link gone.trace -- true", "gone.trace"),
        ("paper --mobile 2 -- true", "mobile = 2: must be a number from 0 to 1"),
        ("paper --mobile 1 --mobile 1 -- true", "be given once"),
        ("paper --set traffic.model=full-buffer -- true", "has a full buffer"),
        ("office -- true", r"(?s)ofdm radio is slower than the clock.*--table mahimahi"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(line, cause):
    trace()
    with pytest.raises(InputError, match=cause):
        printed("live", *line.split())
    assert not Path("runs").exists()


def test_off_linux_one_message_says_what_to_do(monkeypatch):
    monkeypatch.setattr("pcomimo.live.programs.sys", type("sys", (), {"platform": "darwin"}))
    with pytest.raises(RunError, match=r"needs Linux.*Emulator\.send"):
        printed("live", "paper", "--", "true")

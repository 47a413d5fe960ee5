"""A run on one machine stays on loopback, even where another network is within reach."""

import ipaddress
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import COMMAND

pytestmark = pytest.mark.ray

OWN_ADDRESS = "192.0.2.1"
NETWORK = f"""
ip link set lo up
ip link add near type veth peer name far
ip address add {OWN_ADDRESS}/24 dev near
ip link set near up
ip link set far up
ip route add default dev near
exec "$@"
"""
"""Both ends of the cable are in the namespace, so nothing that is sent can leave it."""
ISOLATED = ["unshare", "--net", "--map-root-user", "sh", "-ec", NETWORK, "sh"]
TRACED = ["strace", "-f", "--seccomp-bpf", "-qq", "-o", "calls", "-s", "0"]
TRACED += ["-e", "trace=bind,connect,sendto,sendmsg,sendmmsg"]


@pytest.fixture(autouse=True)
def tools():
    if missing := [tool for tool in ("unshare", "ip", "strace") if not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(missing)}")
    trial = subprocess.run([*ISOLATED, *TRACED, "true"], capture_output=True, text=True, timeout=30)
    if trial.returncode:
        pytest.skip(f"cannot trace in a network namespace: {trial.stderr.strip()}")


def addresses_used(*arguments):
    subprocess.run([*ISOLATED, *TRACED, *arguments], check=True, timeout=250)
    quoted = re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"(.*?)"', Path("calls").read_text())
    return {str(ipaddress.ip_address(text.removeprefix("::ffff:"))) for text in quoted}


def test_the_trace_sees_an_address_that_is_not_loopback():
    script = "import socket; socket.create_server(('', 0))\n"
    script += f"socket.socket().connect_ex(('{OWN_ADDRESS}', 9))"
    assert addresses_used(sys.executable, "-c", script) == {"0.0.0.0", OWN_ADDRESS}


def test_a_run_binds_and_connects_to_loopback_only():
    assert addresses_used(*COMMAND, "run", "--frames", "50") - {"::1"} == {"127.0.0.1"}

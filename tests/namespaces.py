"""Two machines on this one: each has its own network, processes and temporary files."""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

from tests.support import ROOT, wait_until

HEAD, WORKER = "192.0.2.1", "192.0.2.2"
ADDRESS = f"{HEAD}:6379"
OWN_MACHINE = ["--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
# Everything on a machine ends with its first process.
FIRST_PROCESS = ["sleep", "900"]


class Machine:
    def __init__(self, stack, environment, *creation):
        self._stack, self._environment = stack, environment
        self._holder = subprocess.Popen([*creation, *OWN_MACHINE, *FIRST_PROCESS])
        stack.callback(self.power_off)
        children = psutil.Process(self._holder.pid).children
        wait_until(lambda: [child.name() for child in children()] == FIRST_PROCESS[:1], 20)
        self.pid = children()[0].pid

    def entry(self, *spaces):
        return ["nsenter", f"--target={self.pid}", "--user", "--preserve-credentials", *spaces]

    def start(self, *command, output, **changes):
        entry = self.entry("--net", "--mount", "--pid")
        with open(output, "w") as file:
            process = subprocess.Popen(
                [*entry, "env", "-C", Path(output).absolute().parent, *map(str, command)],
                env=self._environment | changes,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
            )
        self._stack.callback(process.wait, 30)
        self._stack.callback(self.power_off)
        return process

    def configure(self, script):
        subprocess.run(
            [*self.entry("--net", "--mount"), "sh", "-ec", script], check=True, timeout=30
        )

    def power_off(self):
        self._holder.kill()
        self._holder.wait(30)


def skip_without_namespaces():
    if missing := [tool for tool in ("unshare", "nsenter", "ip") if not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(missing)}")
    cable = ["ip", "link", "add", "near", "type", "veth", "peer", "name", "far"]
    command = ["unshare", "--map-root-user", *OWN_MACHINE, *cable]
    trial = subprocess.run(command, capture_output=True, text=True, timeout=30)
    if trial.returncode:
        pytest.skip(f"cannot make private namespaces: {trial.stderr.strip()}")


@contextmanager
def two_nodes(hidden_folder):
    """A head and a worker, as deploy/ starts them. The worker cannot see into `hidden_folder`."""
    with ExitStack() as stack:
        # Ray's socket paths must be short, which pytest's folders are not.
        ray_folder = stack.enter_context(tempfile.TemporaryDirectory())
        logs = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_TMPDIR": ray_folder,
        }
        head = Machine(stack, environment, "unshare", "--map-root-user")
        worker = Machine(stack, environment, *head.entry(), "unshare")
        cable = ["ip", "link", "add", "wire", "type", "veth", "peer", "name", "wire"]
        subprocess.run([*head.entry("--net"), *cable, "netns", str(worker.pid)], check=True)
        for machine, host in ((head, HEAD), (worker, WORKER)):
            # With its address on loopback too, a machine keeps it when the cable goes.
            machine.configure(
                f"ip address add {host} dev lo; ip link set lo up\n"
                f"ip address add {host}/24 dev wire; ip link set wire up\n"
                f"mount -t tmpfs own {ray_folder}"
            )
        worker.configure(f"mount -t tmpfs own '{hidden_folder}'")

        roles = {HEAD: (head, "head"), WORKER: (worker, "worker", ADDRESS)}
        for host, (machine, *role) in roles.items():
            options = f"--node-ip-address={host}", "--num-cpus=1", "--object-store-memory=100000000"
            machine.start(ROOT / "deploy/start-node.sh", *role, *options, output=logs / host)
        for text in ((logs / host).read_text for host in roles):
            wait_until(lambda text=text: "Ray runtime started" in text(), 90, text)
        yield head, worker

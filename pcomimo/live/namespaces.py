"""Linux's namespaces and TUN devices, as a user without privileges may make them."""

import ctypes
import errno
import fcntl
import os
import socket
import struct
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Interface, IPv6Interface
from pathlib import Path

TUN_FILE = "/dev/net/tun"
_DEVICE = "radio0"
_DEVICE_QUEUE_PACKETS = 20_000
"""So that the device itself drops nothing while a frame runs."""

# From the kernel's headers.
_CLONE_NEWNS, _CLONE_NEWUSER, _CLONE_NEWPID, _CLONE_NEWNET = 1 << 17, 1 << 28, 1 << 29, 1 << 30
_MS_NOSUID_NODEV_NOEXEC = 0b1110
_TUNSETIFF, _IFF_TUN_NO_PI, _IFF_UP = 0x400454CA, 0x1001, 1
_RTM_SETLINK, _RTM_NEWADDR, _NLM_F_REQUEST_ACK = 19, 20, 5
_IFLA_TXQLEN, _IFA_LOCAL, _IFA_F_NODAD = 13, 2, 2
_CAPABILITY_VERSION, _PR_CAP_AMBIENT, _PR_CAP_AMBIENT_RAISE = 0x20080522, 47, 2
_CAP_NET_BIND_SERVICE, _CAP_NET_ADMIN, _CAP_NET_RAW = 10, 12, 13


def _call(name: str, *arguments: object) -> None:
    """Python has `unshare` and `setns` only from 3.12, and the others not at all."""
    words = [ctypes.c_ulong(own) if isinstance(own, int) else own for own in arguments]
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*words):
        raise OSError(number := ctypes.get_errno(), os.strerror(number))


def _pass_on_network_rights() -> None:
    """So that ping, tcpdump, sysctl and port 80 work. The rights end at our own namespaces."""
    header, sets = (ctypes.c_uint32 * 2)(_CAPABILITY_VERSION, 0), (ctypes.c_uint32 * 6)()
    rights = _CAP_NET_BIND_SERVICE, _CAP_NET_ADMIN, _CAP_NET_RAW
    _call("capget", header, sets)
    sets[2] = sum(1 << right for right in rights)  # The inheritable ones.
    _call("capset", header, sets)
    for right in rights:
        _call("prctl", _PR_CAP_AMBIENT, _PR_CAP_AMBIENT_RAISE, right, 0, 0)


def leave_the_host() -> None:
    """Stay the same user, in an empty network. The next child is the first of its own processes."""
    user, group = os.geteuid(), os.getegid()
    _call("unshare", _CLONE_NEWUSER | _CLONE_NEWNET | _CLONE_NEWPID | _CLONE_NEWNS)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
    Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    _pass_on_network_rights()


def show_own_processes() -> None:
    """A container may forbid it. Programs then see the host's ids, and few of them mind."""
    with suppress(OSError):
        _call("mount", b"proc", b"/proc", b"proc", _MS_NOSUID_NODEV_NOEXEC, None)


def new_network() -> int:
    """Move into an empty one, and return a handle to it."""
    _call("unshare", _CLONE_NEWNET)
    return os.open("/proc/self/ns/net", os.O_RDONLY)


def enter_network(handle: int) -> None:
    _call("setns", handle, _CLONE_NEWNET)


def _ask_kernel(kind: int, head: bytes, attribute: int, value: bytes) -> None:
    """A request of rtnetlink, with one attribute whose length is a multiple of four."""
    body = head + struct.pack("HH", 4 + len(value), attribute) + value
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
        kernel.send(struct.pack("IHHII", 16 + len(body), kind, _NLM_F_REQUEST_ACK, 0, 0) + body)
        (error,) = struct.unpack_from("i", kernel.recv(4096), 16)
    if error:
        raise OSError(-error, os.strerror(-error))


def _bring_up(device: str) -> None:
    head = struct.pack("BxHiII", 0, 0, socket.if_nametoindex(device), _IFF_UP, _IFF_UP)
    _ask_kernel(_RTM_SETLINK, head, _IFLA_TXQLEN, struct.pack("I", _DEVICE_QUEUE_PACKETS))


def _add_address(address: IPv4Interface | IPv6Interface) -> None:
    family = socket.AF_INET if address.version == 4 else socket.AF_INET6
    index = socket.if_nametoindex(_DEVICE)
    head = struct.pack("BBBBI", family, address.network.prefixlen, _IFA_F_NODAD, 0, index)
    try:
        _ask_kernel(_RTM_NEWADDR, head, _IFA_LOCAL, address.packed)
    except OSError as error:
        # A kernel may have IPv6 switched off.
        if address.version == 4 or error.errno not in (errno.EACCES, errno.EOPNOTSUPP):
            raise


def new_device(addresses: Iterable[IPv4Interface | IPv6Interface]) -> int:
    """Give the present network its loopback and a TUN device. Return that device's file."""
    device = os.open(TUN_FILE, os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", _DEVICE.encode(), _IFF_TUN_NO_PI))
    for name in ("lo", _DEVICE):
        _bring_up(name)
    for address in addresses:
        _add_address(address)
    return device

"""The private network's addresses. Each end has one of IPv4, and one of IPv6."""

from ipaddress import IPv4Interface, IPv6Interface

Addresses = tuple[IPv4Interface, IPv6Interface]

SERVER: Addresses = IPv4Interface("10.64.0.1/16"), IPv6Interface("fd64::1/64")


def of_mobile(mobile: int) -> Addresses:
    """Mobile 7 is 10.64.1.7 and fd64::1:7."""
    return IPv4Interface((int(SERVER[0]) + 255 + mobile, 16)), IPv6Interface(
        f"fd64::1:{mobile:x}/64"
    )

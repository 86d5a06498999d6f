import pytest

from safe_mpc_ros.canbus.checksums import Algorithm, checksum


@pytest.mark.parametrize(
    ("algorithm", "expected"),
    [
        # The CRCs' published check values.
        (Algorithm.CRC8, 0xF4),
        (Algorithm.CRC8_J1850, 0x4B),
        (Algorithm.CRC8_AUTOSAR, 0xDF),
        (Algorithm.SUM, 477 % 256),
        (Algorithm.SUM_WITH_ID, (477 + 0x03 + 0x43 + 10) % 256),
        (Algorithm.XOR, 0x31),
    ],
)
def test_the_checksum_of_the_nine_digits(algorithm, expected):
    assert checksum(algorithm, 0x343, b"123456789") == expected

"""The one-byte checksums that drive-by-wire kits use."""

from enum import StrEnum
from functools import cache, reduce
from operator import xor

from crccheck.crc import Crc8Autosar, Crc8SaeJ1850, Crc8Smbus


class Algorithm(StrEnum):
    """A checksum, by its name in a profile."""

    SUM = "sum"
    SUM_WITH_ID = "sum_with_id"  # Toyota's: the identifier's bytes and the frame's length count too
    XOR = "xor"
    CRC8 = "crc8"
    CRC8_J1850 = "crc8_j1850"
    CRC8_AUTOSAR = "crc8_autosar"


_CRCS = {Algorithm.CRC8: Crc8Smbus, Algorithm.CRC8_J1850: Crc8SaeJ1850, Algorithm.CRC8_AUTOSAR: Crc8Autosar}


def checksum(algorithm: Algorithm, frame_id: int, payload: bytes) -> int:
    """The checksum of a frame whose other bytes are `payload`."""
    match algorithm:
        case Algorithm.SUM:
            return sum(payload) & 0xFF
        case Algorithm.SUM_WITH_ID:
            return (sum(frame_id.to_bytes(4)) + len(payload) + 1 + sum(payload)) & 0xFF
        case Algorithm.XOR:
            return reduce(xor, payload, 0)
    crc, table = _CRCS[algorithm], _table(algorithm)
    return reduce(lambda state, byte: table[state ^ byte], payload, crc.initvalue()) ^ crc.xor_output()


@cache
def _table(algorithm: Algorithm) -> list[int]:
    """The remainder of each byte, which crccheck works out bit by bit for every frame."""
    crc = _CRCS[algorithm]
    return [crc.calc([byte], initvalue=0) ^ crc.xor_output() for byte in range(256)]

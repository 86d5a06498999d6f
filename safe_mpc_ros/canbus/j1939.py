"""What SAE J1939 says of identifiers and of reserved values."""

GROUP_MASK = 0x03FF_0000  # the bits of an identifier that every frame of a parameter group shares
_NULL_ADDRESS, _EVERYBODY = 0xFE, 0xFF
_FIRST_BROADCAST_FORMAT = 240  # below it, the byte after the format is a destination


def same_group(listed: int, received: int) -> bool:
    """Whether a 29-bit identifier has the parameter group (PGN) and destination of the one in a DBC."""
    if (listed ^ received) & GROUP_MASK:
        return False
    ours, theirs = listed >> 8 & 0xFF, received >> 8 & 0xFF
    return ours == theirs or (not _is_broadcast(listed) and (ours == _NULL_ADDRESS or theirs == _EVERYBODY))


def is_placeholder(identifier: int) -> bool:
    """Whether it is a broadcast from the null address, which is how a DBC says "from any sender"."""
    return _is_broadcast(identifier) and identifier & 0xFF == _NULL_ADDRESS


def greatest_valid(bits: int) -> int:
    """The raw value above which an unsigned signal is reserved, in error or not available."""
    return (0xFB << bits - 8) - 1 if bits >= 8 else max((1 << bits) - 3, 1)


def _is_broadcast(identifier: int) -> bool:
    return identifier >> 16 & 0xFF >= _FIRST_BROADCAST_FORMAT

"""A DBC file, read one message at a time, so that a flaw matters only in a message that is used."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import cantools.database
from cantools.database import Database, Message

from safe_mpc_ros.canbus import j1939
from safe_mpc_ros.errors import InputError
from safe_mpc_ros.files.text import read_text

_EXTENDED = 0x8000_0000  # the flag of a 29-bit identifier
_LAST_STANDARD = 0x7FF
_COMMENT = re.compile(r'^[ \t]*CM_[ \t][^"\n]*\s*"(?:\\"|[^"])*"\s*;|^[ \t]*//.*', re.MULTILINE)
_START = re.compile(r"(?:^|(?<=;))[ \t]*(?=(?!SG_\s)[A-Z][A-Z_]*_\b|VERSION\b)", re.MULTILINE)
_HEADER = re.compile(r"BO_\s+(\d+)\s+(\w+)")
_ATTRIBUTES = '"(?:GenSigStartValue|VFrameFormat|SystemMessageLongSymbol|SystemSignalLongSymbol)"'  # bear on the bytes
_DEFINITION = re.compile(rf"BA_DEF_(?:DEF_)?\s+(?:\w+\s+)?{_ATTRIBUTES}")
_DETAIL = re.compile(rf"(?:SIG_VALTYPE_|SG_MUL_VAL_|VAL_|BA_\s+{_ATTRIBUTES}\s+\w+)\s+(\d+)\s+(\w*)")
_LONG_NAME = re.compile(r'BA_\s+"SystemMessageLongSymbol"\s+BO_\s+(\d+)\s+"([^"]*)"')
_SIGNAL = re.compile(r"\bSG_\s+(\w+)\s*(\w*)\s*:")
_WHOLE_LINE = re.compile(r'|//.*|.*[;"]|SG_\s.*"\s+\w.*|BO_\s.*:\s*\d+\s+\w+|BU_.*')
_BARE_FRACTION = re.compile(r"(?<=[(,\[|+-])\.(?=\d)")  # as in (.25,0)
_IMPORT = 'CM_ "IMPORT '
_LETTERS = "Digit__"  # put before a name that starts with a digit, which cantools would take for a number


@dataclass(frozen=True)
class _Statement:
    line: int
    text: str


class Dbc:
    """Finds the statements about each message. cantools parses those of a message when it is asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._definitions: list[_Statement] = []
        self._details: defaultdict[int, list[_Statement]] = defaultdict(list)
        headers, long_names = [], {}
        text = read_text(path).replace("\u00a0", " ")  # web pages indent with no-break spaces
        for statement in self._split(text):
            if header := _HEADER.match(statement.text):
                headers.append((header[2], _identifier(header[1]), statement))
            elif _DEFINITION.match(statement.text):
                self._definitions.append(statement)
            elif detail := _DETAIL.match(statement.text):
                self._details[_identifier(detail[1])].append(statement)
                if long_name := _LONG_NAME.match(statement.text):
                    long_names[_identifier(long_name[1])] = long_name[2]
        if not headers:
            hint = ". It is an input of opendbc's generator: use the DBC that this writes" if _IMPORT in text else ""
            raise InputError(f"{path}: not a DBC: it defines no message (BO_){hint}")
        self._messages = {long_names.get(number, name): (number, block) for name, number, block in headers}
        self._says_j1939 = re.search(r'"ProtocolType"\s+"J1939"', text) is not None

    @property
    def names(self) -> list[str]:
        """The names of all the messages, sound or not."""
        return list(self._messages)

    def message(self, name: str) -> Message:
        """The message called `name`, as cantools parses it.

        Raises InputError for a flaw in its statements, and cantools' Error if its signals do not fit together.
        """
        number, block = self._messages[name]
        signals = dict(_SIGNAL.findall(block.text))
        details = [statement for statement in self._details[number] if _matters(statement, signals)]
        database = self._parse([block, *self._definitions, *details], number, [name, *signals])
        if not database.messages:
            raise InputError(f"{self._path}, line {block.line}: {name} only holds signals that are in no message")
        message = database.messages[0]
        message.name = name
        for signal in message.signals:
            signal.name = signal.name.removeprefix(_LETTERS)
            signal.multiplexer_signal = signal.multiplexer_signal and signal.multiplexer_signal.removeprefix(_LETTERS)
        if message.is_extended_frame and (self._says_j1939 or j1939.is_placeholder(message.frame_id)):
            message.protocol = "j1939"
        message.refresh(strict=True)
        return message

    def has_namesake(self, message: Message) -> bool:
        """Whether another message has this one's J1939 parameter group, so that the sender tells them apart."""
        others = {number - _EXTENDED for number, _ in self._messages.values() if number >= _EXTENDED}
        return any(j1939.same_group(message.frame_id, other) for other in others - {message.frame_id})

    def _split(self, text: str) -> list[_Statement]:
        last = text.rpartition("\n")[2].strip()
        if not _WHOLE_LINE.fullmatch(last):
            line = text.count("\n") + 1  # what was lost may have been about a message that is used
            raise InputError(f"{self._path}, line {line}: not valid in a DBC: {last[:120]!r}; is the file cut off?")
        statements, line = [], 1
        for part in _START.split(_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)):
            statements.append(_Statement(line, part.rstrip()))
            line += part.count("\n")
        return statements

    def _parse(self, statements: list[_Statement], number: int, names: list[str]) -> Database:
        """These statements alone, each on its own line of the file, with the slips mended that have one reading."""
        lines: defaultdict[int, str] = defaultdict(str)
        for statement in statements:
            text = statement.text
            if found := _HEADER.match(text) or _DETAIL.match(text):
                text = f"{text[: found.start(1)]}{number}{text[found.end(1) :]}"
            if not _HEADER.match(text) and not text.endswith(";"):
                raise InputError(f"{self._path}, line {statement.line}: a semicolon is missing at the end")
            for name in (name for name in names if name[0].isdigit() and not name.isdigit()):
                text = re.sub(rf"(?<=\s){re.escape(name)}\b", _LETTERS + name, text)
            for line, part in enumerate(_BARE_FRACTION.sub("0.", text).split("\n"), statement.line):
                lines[line] += part
        try:
            whole = "".join(lines.get(line, "") + "\n" for line in range(1, max(lines) + 1))
            database = cantools.database.load_string(whole, database_format="dbc", strict=False)
        except cantools.database.UnsupportedDatabaseFormatError as error:
            at = min(getattr(error.e_dbc, "line", 0), max(lines))
            cause = f"not valid in a DBC: {lines[at].strip()[:120]!r}" if at else str(error.e_dbc)
            raise InputError(f"{self._path}, line {at or statements[0].line}: {cause}") from None
        assert isinstance(database, Database)
        return database


def _identifier(digits: str) -> int:
    """With its flag, which DBCs often lack where the number alone shows that it has 29 bits."""
    return int(digits) | _EXTENDED if int(digits) > _LAST_STANDARD else int(digits)


def _matters(detail: _Statement, signals: dict[str, str]) -> bool:
    """Names for a signal's values do not, unless it is a multiplexer: then they list its pages."""
    found = _DETAIL.match(detail.text)
    return not detail.text.startswith("VAL_") or (found is not None and signals.get(found[2], "").endswith("M"))

"""The command line, run in the test's own process."""

import pytest

from safe_mpc_ros.cli.main import main


def command(*arguments):
    """Its exit status."""
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code

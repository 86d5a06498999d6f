"""The simulated car's end of each link to the bridge's process. Neither can reach a real car."""

import os
import pty
import tty
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import can

from safe_mpc_ros.canbus.autoware import COMMANDS, REPORTS, Name
from safe_mpc_ros.canbus.link import Link
from safe_mpc_ros.nodes.runtime.autoware_link import AutowareEnd
from safe_mpc_ros.nodes.runtime.suite_node import SuiteNode
from safe_mpc_ros.settings.can import CanSettings


class SerialLink(Link):
    """Two pseudo-terminals, back to back. python-can's slcan opens each end as if it were an adapter."""

    def __init__(self, settings: CanSettings) -> None:
        """`settings.channel` becomes a link to the bridge's terminal."""
        (self._near, near), (self._far, far) = pty.openpty(), pty.openpty()
        for master, terminal in ((self._near, near), (self._far, far)):
            tty.setraw(terminal)  # each stays open here, so that either process may go away
            os.set_blocking(master, False)
        Path(settings.channel).symlink_to(os.ttyname(far))
        super().__init__(settings.model_copy(update={"channel": os.ttyname(near)}))

    def receive(self) -> list[can.Message]:
        self._carry()
        return super().receive()

    def send(self, frames: Sequence[can.Message]) -> None:
        super().send(frames)
        self._carry()

    def _carry(self) -> None:
        """Pass on what has been written at each end. What nobody reads is lost, as on a bus."""
        for source, sink in ((self._near, self._far), (self._far, self._near)):
            with suppress(BlockingIOError):
                os.write(sink, os.read(source, 4096))


class VehicleInterface(AutowareEnd):
    """The topics and the service of Autoware's vehicle interface."""

    def __init__(self, node: SuiteNode) -> None:
        super().__init__(node, REPORTS, COMMANDS)
        node.create_service(self._service_type, self._prefix + Name.MODE_REQUEST, self._on_request)

    def _on_request(self, request: Any, response: Any) -> Any:
        self._keep(Name.MODE_REQUEST, request)
        response.success = True
        return response

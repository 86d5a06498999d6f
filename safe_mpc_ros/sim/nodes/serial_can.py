"""A CAN bus between two processes, for a kernel that has no SocketCAN."""

import os
import pty
import tty
from contextlib import suppress
from pathlib import Path


class Cable:
    """Two pseudo-terminals, back to back. python-can's slcan opens each end as if it were an adapter."""

    def __init__(self, far_end: Path) -> None:
        """`far_end` becomes a link to one terminal, and `near_end` names the other."""
        (self._near, near), (self._far, far) = pty.openpty(), pty.openpty()
        for master, terminal in ((self._near, near), (self._far, far)):
            tty.setraw(terminal)  # each stays open here, so that either process may go away
            os.set_blocking(master, False)
        self.near_end = os.ttyname(near)
        far_end.symlink_to(os.ttyname(far))

    def carry(self) -> None:
        """Pass on what has been written at each end. What nobody reads is lost, as on a bus."""
        for source, sink in ((self._near, self._far), (self._far, self._near)):
            with suppress(BlockingIOError):
                os.write(sink, os.read(source, 4096))
